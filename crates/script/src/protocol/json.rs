//! Messages as lines of strict JSON. A number that JSON lacks is `{"$number": "inf"}`.

use std::borrow::Borrow;
use std::fmt::{self, Write};

use quadrat_core::Number;
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::datum::Datum;
use super::wire::{DistinctCalls, Request};

/// One line for each request to a command. The key `levels` has those of the factors among a table's columns.
pub fn write(requests: &[Request], first_id: u64) -> Vec<u8> {
    let DistinctCalls { calls, order } = DistinctCalls::of(requests);
    let calls = Vec::from_iter(calls.into_iter().map(|call| Json(call).to_string()));
    let mut lines = String::new();
    for ((id, Request { call, seed, data }), index) in (first_id..).zip(requests).zip(order) {
        let entries = calls[index].strip_suffix('}').unwrap_or_default();
        // Writing to a string cannot fail.
        let _ = write!(lines, r#"{entries},"id":{id},"seed":{seed:?}"#);
        if let Some(data) = data {
            let key = if call.get("do").and_then(Datum::text) == Some("score") { "fit" } else { "data" };
            let _ = write!(lines, r#","{key}":{}"#, Json(data));
            if let Some(levels) = levels_by_column(data) {
                let _ = write!(lines, r#","levels":{}"#, Json(&levels));
            }
        }
        lines.push_str("}\n");
    }
    lines.into_bytes()
}

/// None if no column is a factor.
fn levels_by_column(table: &Datum) -> Option<Datum> {
    let levels = Vec::from_iter(table.entries().iter().filter_map(|(name, column)| match column {
        Datum::Factor(factor) => Some((name.clone(), Datum::List(factor.levels.clone()))),
        _ => None,
    }));
    (!levels.is_empty()).then_some(Datum::Map(levels))
}

pub fn read(line: &[u8]) -> Result<Datum, String> {
    serde_json::from_slice(line).map_err(|cause| {
        format!("it is not JSON ({cause}): {:?}", String::from_utf8_lossy(&line[..line.len().min(80)]))
    })
}

/// Displays a datum as JSON. A factor is an array of its labels.
pub struct Json<'a>(pub &'a Datum);

fn write_list(items: impl IntoIterator<Item = impl Borrow<Datum>>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.write_char('[')?;
    for (index, item) in items.into_iter().enumerate() {
        write!(f, "{}{}", if index > 0 { "," } else { "" }, Json(item.borrow()))?;
    }
    f.write_char(']')
}

impl fmt::Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| serde_json::to_string(text).map_err(|_| fmt::Error);
        let comma = |index: usize| if index > 0 { "," } else { "" };
        match self.0 {
            Datum::Null | Datum::Bytes(_) => f.write_str("null"),
            Datum::Flag(flag) => write!(f, "{flag}"),
            Datum::Number(x) if x.is_nan() => f.write_str(r#"{"$number":"nan"}"#),
            Datum::Number(x) if x.is_infinite() => write!(f, r#"{{"$number":"{x}"}}"#),
            // Many parsers would read `-0` as the integer 0.
            Datum::Number(x) if *x == 0.0 && x.is_sign_negative() => f.write_str("-0.0"),
            Datum::Number(x) => write!(f, "{}", Number(*x)),
            Datum::WholeFloat(x) => write!(f, "{}.0", Number(*x)),
            Datum::Text(text) => f.write_str(&quoted(text)?),
            Datum::List(items) => write_list(items, f),
            Datum::Packed(packed) => write_list(packed.numbers().map(Datum::from), f),
            Datum::Factor(factor) => write_list(&factor.labels, f),
            Datum::Map(entries) => {
                f.write_char('{')?;
                for (index, (name, datum)) in entries.iter().enumerate() {
                    write!(f, "{}{}:{}", comma(index), quoted(name)?, Json(datum))?;
                }
                f.write_char('}')
            }
        }
    }
}

impl<'de> Deserialize<'de> for Datum {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(Reader)
    }
}

struct Reader;

impl<'de> Visitor<'de> for Reader {
    type Value = Datum;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Datum, E> {
        Ok(Datum::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Datum, E> {
        Ok(Datum::Flag(flag))
    }

    fn visit_i64<E>(self, x: i64) -> Result<Datum, E> {
        Ok(Datum::Number(x as f64))
    }

    fn visit_u64<E>(self, x: u64) -> Result<Datum, E> {
        Ok(Datum::Number(x as f64))
    }

    fn visit_f64<E>(self, x: f64) -> Result<Datum, E> {
        Ok(Datum::Number(x))
    }

    fn visit_str<E>(self, text: &str) -> Result<Datum, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Datum, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Datum::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Datum, A::Error> {
        let entries: Vec<(String, Datum)> =
            std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>()?;
        match &entries[..] {
            [(key, Datum::Text(text))] if key == "$number" => text.parse().map(Datum::Number).map_err(A::Error::custom),
            _ => Ok(Datum::from_entries(entries)),
        }
    }
}
