//! One replicate's data as a file that R or Python reads as an object.

use std::path::Path;

use quadrat_study::Language;

use crate::protocol::{Datum, pickle, r_format};

/// The language whose own format the name of `path` asks for.
pub fn object_language(path: &Path) -> Option<Language> {
    match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "rds" => Some(Language::R),
        "pkl" | "pickle" => Some(Language::Python),
        _ => None,
    }
}

/// Data from a built-in model or from another language, as a method's script in `language` would get them.
pub fn object_bytes(data: &Datum, language: Language) -> Vec<u8> {
    match language {
        Language::R => r_format::write_object(data),
        Language::Python => {
            let mut bytes = Vec::new();
            pickle::write(data, pickle::Reader::User, &mut bytes);
            bytes
        }
    }
}
