//! Maps with any names, through paths, defaults and the hashed form.

use quadrat_core::Range;

use super::*;

fn declared() -> Vec<Setting> {
    let number = || Kind::Number(Range::ANY);
    let field = vec![Setting::number("scale", Range::POSITIVE, ""), Setting::number("sd", Range::ANY, "").default(1.0)];
    let keys = vec![Setting::new("file", Kind::Raster, ""), Setting::new("column", Kind::Text, "").optional()];
    let covariate = Kind::OneOf(vec![
        Setting::new("field", Kind::Record(field), ""),
        Setting::new("raster", Kind::Either(vec![Kind::Raster, Kind::Record(keys)]), ""),
    ]);
    vec![
        Setting::new("covariates", Kind::map(covariate), "").optional(),
        Setting::new("beta", Kind::map(Kind::Either(vec![number(), Kind::map(number())])), "").optional(),
    ]
}

/// The completed values of a map of parameters, or what is wrong with it.
fn read(text: &str) -> Result<Values, String> {
    let declared = declared();
    let settings = Settings(Some(&declared));
    let mut problems = Problems::default();
    let root = crate::yaml::parse(text, &mut problems).unwrap();
    let mut values = Values::new();
    for Assignment { path, value } in settings.read(Some(&root), "parameter", &mut problems) {
        assert!(settings.assign(&mut values, &path, &value));
    }
    let mut missing = Vec::new();
    let values = settings.complete(values, &mut missing);
    report_missing(&missing, |_| None, "parameter", &mut problems);
    if problems.count() == 0 { Ok(values) } else { Err(problems.into_error("f", text).message) }
}

#[test]
fn paths_reach_into_maps_whose_names_hold_dots() {
    let values = read(
        "{beta: {a: 1, b.c: 2, soil: {1: 3}}, beta.b.c: 4, beta.soil.1.5: 5, beta.land.St. John: 6, beta.a: null}",
    );
    assert_eq!(values.unwrap().to_string(), r#"{"beta":{"b.c":4,"land":{"St. John":6},"soil":{"1":3,"1.5":5}}}"#);
    let values = read("{covariates: {z: {raster: z.csv}}, covariates.z.raster.column: elev}");
    assert_eq!(values.unwrap().to_string(), r#"{"covariates":{"z":{"raster":{"column":"elev","file":"z.csv"}}}}"#);
}

#[test]
fn defaults_inside_a_map_are_filled_in_and_not_hashed() {
    let values = read("{covariates: {z: {raster: z.csv}}, covariates.z.field.scale: 2, covariates.p.h.field.scale: 3}");
    let values = values.unwrap();
    assert_eq!(values.number("covariates.p.h.field.sd"), Ok(1.0));
    let hashed = Settings(Some(&declared())).without_defaults(&values, false).to_string();
    assert_eq!(hashed, r#"{"covariates":{"p.h":{"field":{"scale":3}},"z":{"field":{"scale":2}}}}"#);
}

#[test]
fn faults_inside_a_map_name_their_path() {
    let cases = [
        ("covariates.z.field.scal: 2", "did you mean `covariates.z.field.scale`?"),
        ("covariates: {z: {field: {}}}", "`covariates.z.field.scale` must be given"),
        ("beta: {soil: {clay: wet}}", "`beta.soil.clay` must be a number"),
        ("beta: [1]", "`beta` must be a map of names"),
    ];
    for (text, cause) in cases {
        let message = read(text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
