//! A JSON Schema of the manifest, for editors, made from the same settings that validate it.

use std::ops::Bound;

use quadrat_core::{Kind, Model, Models, Range, Setting};
use serde_json::{Map, Value as Json, json};

use crate::keys;

fn number_schema(name: &str, range: &Range) -> Json {
    let mut schema = json!({"type": name});
    for (bound, included, excluded) in
        [(range.low, "minimum", "exclusiveMinimum"), (range.high, "maximum", "exclusiveMaximum")]
    {
        match bound {
            Bound::Included(end) if end.is_finite() => schema[included] = end.into(),
            // JSON has no infinity, so an editor sees `.inf` as a string.
            Bound::Included(_) => schema["type"] = json!([name, "string"]),
            Bound::Excluded(end) => schema[excluded] = end.into(),
            Bound::Unbounded => {}
        }
    }
    schema
}

fn kind_schema(kind: &Kind) -> Json {
    match kind {
        Kind::Number(range) => number_schema("number", range),
        Kind::Integer(range) => number_schema("integer", range),
        Kind::Flag => json!({"type": "boolean"}),
        Kind::Text | Kind::Table(_) | Kind::Raster | Kind::Boundary => json!({"type": ["string", "number"]}),
        Kind::Choice(words) => json!({"enum": words}),
        Kind::List(item) => json!({"type": "array", "items": kind_schema(item)}),
        Kind::Record(fields) => object(fields, setting_schema),
        Kind::Map(item) => json!({"type": ["object", "null"], "additionalProperties": kind_schema(item)}),
        Kind::OneOf(variants) => {
            let mut one = object(variants, setting_schema);
            one["maxProperties"] = 1.into();
            json!({"anyOf": [one, {"enum": crate::typecheck::names(variants)}]})
        }
        Kind::Either(kinds) => json!({"anyOf": kinds.iter().map(kind_schema).collect::<Vec<_>>()}),
        _ => json!({}),
    }
}

fn setting_schema(setting: &Setting) -> Json {
    let mut schema = kind_schema(&setting.kind);
    schema["description"] = setting.doc.into();
    if let Some(default) =
        setting.default.as_ref().and_then(|default| serde_json::from_str::<Json>(&default.to_string()).ok())
    {
        schema["default"] = default;
    }
    schema
}

/// A map with these fields. No key is required, as a grid or a row may give it instead.
fn object(fields: &[Setting], field_schema: impl Fn(&Setting) -> Json) -> Json {
    let properties: Map<_, _> = fields.iter().map(|field| (field.name.to_owned(), field_schema(field))).collect();
    json!({"type": ["object", "null"], "properties": properties, "additionalProperties": false})
}

/// As `object`, where keys may also be dotted paths.
fn dotted_object(fields: &[Setting], field_schema: impl Fn(&Setting) -> Json) -> Json {
    let mut schema = object(fields, field_schema);
    schema["patternProperties"] = json!({"\\.": {}});
    schema
}

fn axis_schema(setting: &Setting) -> Json {
    let number = json!({"type": "number"});
    let range = json!({"type": "object", "properties": {"from": number, "to": number, "by": number}, "required": ["from", "to", "by"]});
    let value = kind_schema(&setting.kind);
    json!({"description": setting.doc, "anyOf": [{"type": "array", "items": value}, range, value]})
}

/// What the schema adds when the manifest names `model`.
fn model_schema(model: &dyn Model) -> Json {
    let info = model.info();
    let method = |estimator: &dyn quadrat_core::Estimator| {
        let info = estimator.info();
        let named_by_label = json!({"not": {"anyOf": [{"required": ["estimator"]}, {"required": ["script"]}, {"required": ["command"]}]}});
        let options = json!({"properties": {"options": dotted_object(&info.options, setting_schema)}});
        (info.name.to_owned(), json!({"description": info.doc, "if": named_by_label, "then": options}))
    };
    let methods: Map<_, _> = model.estimators().iter().map(|estimator| method(estimator.as_ref())).collect();
    let parameters = dotted_object(&info.parameters, setting_schema);
    json!({
        "if": {"properties": {"model": {"const": info.name}}, "required": ["model"]},
        "then": {"properties": {
            "parameters": parameters,
            "grid": dotted_object(&info.parameters, axis_schema),
            "windows": axis_schema(&info.window),
            "methods": {"properties": methods},
            "scenarios": {"items": {"properties": {"parameters": parameters}}},
        }},
    })
}

pub fn schema(models: &Models) -> Json {
    let mut schema = object(&keys::manifest(), setting_schema);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "Quadrat manifest".into();
    schema["type"] = "object".into();
    schema["required"] = json!(["model", "methods"]);
    schema["properties"]["model"]["anyOf"][0] =
        json!({"enum": models.iter().map(|model| model.info().name).collect::<Vec<_>>()});
    schema["properties"]["methods"]["additionalProperties"] = kind_schema(&keys::method());
    schema["allOf"] = models.iter().map(|model| model_schema(model.as_ref())).collect();
    schema
}
