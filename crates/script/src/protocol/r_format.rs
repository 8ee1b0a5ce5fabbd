//! Plain vectors and lists in version 2 of R's serialization (R Internals, "Serialization Formats").

use std::collections::HashMap;

use quadrat_core::Rng;
use rand_core::TryRng;

use super::datum::{Datum, Factor, NA_DOUBLE, Packed};
use super::wire::{DistinctCalls, Replying, Request};

const SYMBOL: u32 = 1;
const PAIR: u32 = 2;
const STRING: u32 = 9;
const LOGICALS: u32 = 10;
const INTEGERS: u32 = 13;
const DOUBLES: u32 = 14;
const STRINGS: u32 = 16;
const LIST: u32 = 19;
const RAW: u32 = 24;
const NULL: u32 = 254;
const REFERENCE: u32 = 255;

const IS_OBJECT: u32 = 1 << 8;
const HAS_ATTRIBUTES: u32 = 1 << 9;
const HAS_TAG: u32 = 1 << 10;
const LATIN1: u32 = 1 << 14;
const UTF8: u32 = 1 << 15;

const NA_INTEGER: u32 = 1 << 31;
const NA_STRING: u32 = u32::MAX;

/// The binary form, whose numbers are in the machine's own byte order.
const MAGIC: &[u8] = b"B\n";
/// Version 2, written by and for R 2.3.0.
const VERSIONS: [u32; 3] = [2, 0x20300, 0x20300];
const MAX_DEPTH: usize = 64;
/// From this length on, a vector of numbers is read as a packed one.
const LONG: u32 = 256;
const TWISTER_WORDS: u32 = 624;

/// The generator whose whole state a request carries, since `set.seed` takes only 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Generator {
    /// R's default.
    MersenneTwister,
    /// For folders of script revision 0.
    LEcuyer,
}

/// A batch, after its length: `list(requests, order, seeds, data, holds_empty)`, with each distinct request once.
pub fn write(requests: &[Request], generator: Generator, replying: Replying) -> Vec<u8> {
    let DistinctCalls { calls, order } = DistinctCalls::of(requests);
    let order = Vec::from_iter(order.into_iter().map(|index| index as u32 + 1));
    let mut out = Writer([&[0; 4], MAGIC].concat());
    out.0.reserve(requests.len() * (16 + TWISTER_WORDS as usize) * size_of::<u32>());
    out.words(&VERSIONS);
    out.words(&[LIST | HAS_ATTRIBUTES, 5, LIST, calls.len() as u32]);
    calls.iter().for_each(|call| out.datum(call));
    out.words(&[INTEGERS, order.len() as u32]);
    out.words(&order);
    out.words(&[LIST, order.len() as u32]);
    for Request { seed, .. } in requests {
        out.random_seed(seed, generator);
    }
    out.words(&[LIST, order.len() as u32]);
    for Request { data, .. } in requests {
        out.data(data.as_deref().unwrap_or(&Datum::Null));
    }
    out.datum(&Datum::Flag(replying == Replying::EmptyOnesLater));
    out.strings("names", &["requests", "order", "seeds", "data", "holds_empty"]);
    out.words(&[NULL]);
    let length = out.0.len() as u32 - 4;
    out.0[..4].copy_from_slice(&length.to_ne_bytes());
    out.0
}

/// What `readRDS` reads as `data`.
pub fn write_object(data: &Datum) -> Vec<u8> {
    let mut out = Writer(MAGIC.to_vec());
    out.words(&VERSIONS);
    out.data(data);
    out.0
}

struct Writer(Vec<u8>);

impl Writer {
    fn words(&mut self, words: &[u32]) {
        for word in words {
            self.0.extend_from_slice(&word.to_ne_bytes());
        }
    }

    /// A `.Random.seed`. Its first number names the generator, and R's default ways to draw normals and samples.
    fn random_seed(&mut self, seed: &[u32; 8], generator: Generator) {
        if generator == Generator::LEcuyer {
            // Of 31 bits and not 0, so that each is below its modulus and neither half of the state is all zero.
            self.words(&[INTEGERS, 7, 10407]);
            return self.words(&seed.map(|word| (word >> 1).max(1))[..6]);
        }
        let mut rng = Rng::new(std::array::from_fn(|index| seed[index / 4].to_le_bytes()[index % 4]), 0);
        // The position is past the end, so the first draw mixes the whole state.
        self.words(&[INTEGERS, 2 + TWISTER_WORDS, 10403, TWISTER_WORDS]);
        let start = self.0.len();
        self.0.resize(start + TWISTER_WORDS as usize * size_of::<u32>(), 0);
        let state = &mut self.0[start..];
        let Ok(()) = rng.try_fill_bytes(state);
        for bytes in state.as_chunks_mut().0 {
            let word = u32::from_le_bytes(*bytes);
            *bytes = (word + u32::from(word == NA_INTEGER)).to_ne_bytes();
        }
    }

    fn factor(&mut self, Factor { labels, levels, is_ordered }: &Factor) {
        let levels = Vec::from_iter(levels.iter().filter_map(Datum::label));
        let codes: HashMap<&str, u32> = levels.iter().map(String::as_str).zip(1..).collect();
        self.words(&[INTEGERS | HAS_ATTRIBUTES | IS_OBJECT, labels.len() as u32]);
        for label in labels {
            self.words(&[label.label().and_then(|label| codes.get(&label[..]).copied()).unwrap_or(NA_INTEGER)]);
        }
        self.strings("levels", &Vec::from_iter(levels.iter().map(String::as_str)));
        self.strings("class", if *is_ordered { &["ordered", "factor"] } else { &["factor"] });
        self.words(&[NULL]);
    }

    fn bytes(&mut self, flags: u32, bytes: &[u8]) {
        self.words(&[flags, bytes.len() as u32]);
        self.0.extend_from_slice(bytes);
    }

    fn tag(&mut self, attribute: &str) {
        self.words(&[PAIR | HAS_TAG, SYMBOL]);
        self.bytes(STRING, attribute.as_bytes());
    }

    fn strings(&mut self, attribute: &str, texts: &[&str]) {
        self.tag(attribute);
        self.words(&[STRINGS, texts.len() as u32]);
        texts.iter().for_each(|text| self.bytes(STRING | UTF8, text.as_bytes()));
    }

    /// A named list; with `rows`, a data frame.
    fn map(&mut self, entries: &[(String, Datum)], rows: Option<usize>) {
        self.words(&[LIST | HAS_ATTRIBUTES | if rows.is_some() { IS_OBJECT } else { 0 }, entries.len() as u32]);
        entries.iter().for_each(|(_, datum)| self.datum(datum));
        self.strings("names", &Vec::from_iter(entries.iter().map(|(name, _)| &name[..])));
        if let Some(rows) = rows {
            self.strings("class", &["data.frame"]);
            self.tag("row.names");
            self.words(&[INTEGERS, 2, NA_INTEGER, (rows as u32).wrapping_neg()]);
        }
        self.words(&[NULL]);
    }

    /// A data set, which is a data frame if it is a table.
    fn data(&mut self, data: &Datum) {
        match data {
            Datum::Map(columns) => self.map(columns, data.rows()),
            other => self.datum(other),
        }
    }

    fn datum(&mut self, datum: &Datum) {
        match datum {
            Datum::Null => self.words(&[NULL]),
            Datum::Bytes(bytes) => self.bytes(RAW, bytes),
            Datum::Map(entries) => self.map(entries, None),
            Datum::Factor(factor) => self.factor(factor),
            Datum::List(items) => self.vector(items),
            Datum::Packed(packed) => self.vector(&packed.to_list()),
            scalar => self.vector(std::slice::from_ref(scalar)),
        }
    }

    /// Scalars of one kind make an atomic vector, in which what is missing is NA.
    fn vector(&mut self, items: &[Datum]) {
        let mut kinds = items.iter().filter_map(|item| match item {
            Datum::Null => None,
            Datum::Flag(_) => Some(LOGICALS),
            Datum::Number(_) | Datum::WholeFloat(_) => Some(DOUBLES),
            Datum::Text(_) => Some(STRINGS),
            _ => Some(LIST),
        });
        let first = kinds.next().unwrap_or(DOUBLES);
        let kind = if kinds.all(|kind| kind == first) { first } else { LIST };
        self.words(&[kind, items.len() as u32]);
        for item in items {
            match (kind, item) {
                (LIST, _) => self.datum(item),
                (_, Datum::Flag(flag)) => self.words(&[u32::from(*flag)]),
                (_, Datum::Number(x) | Datum::WholeFloat(x)) => self.0.extend_from_slice(&x.to_ne_bytes()),
                (_, Datum::Text(text)) => self.bytes(STRING | UTF8, text.as_bytes()),
                (LOGICALS, _) => self.words(&[NA_INTEGER]),
                (STRINGS, _) => self.words(&[STRING, NA_STRING]),
                _ => self.0.extend_from_slice(&NA_DOUBLE.to_ne_bytes()),
            }
        }
    }
}

/// What has names is a map. An atomic vector of length 1 is a scalar, unless it has a class.
pub fn read(frame: &[u8]) -> Result<Datum, String> {
    let rest = frame.strip_prefix(MAGIC).filter(|rest| rest.starts_with(&VERSIONS[0].to_ne_bytes()));
    let rest = rest.and_then(|rest| rest.get(size_of_val(&VERSIONS)..));
    let datum = rest.and_then(|rest| Reader { rest, symbols: Vec::new() }.datum(0));
    datum.ok_or_else(|| "it is no serialized list of plain vectors".to_owned())
}

/// The adapter's short form of a reply of `count` named doubles, with its size, if all of it has come.
pub fn read_numbers(bytes: &[u8], count: usize) -> Option<(Datum, usize)> {
    let (numbers, mut rest) = bytes.split_at_checked((1 + count) * size_of::<f64>())?;
    let mut numbers = numbers.as_chunks().0.iter().map(|&bytes| Datum::from(Packed::number(f64::from_ne_bytes(bytes))));
    let seconds = numbers.next()?;
    let mut entries = Vec::new();
    for number in numbers {
        let name = std::ffi::CStr::from_bytes_until_nul(rest).ok()?;
        rest = &rest[name.count_bytes() + 1..];
        entries.push((name.to_string_lossy().into_owned(), number));
    }
    Some((Datum::map([("seconds", seconds), ("value", Datum::Map(entries))]), bytes.len() - rest.len()))
}

struct Reader<'a> {
    rest: &'a [u8],
    /// A symbol is written once, and then referred to by its index.
    symbols: Vec<&'a [u8]>,
}

impl<'a> Reader<'a> {
    fn chunk<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (chunk, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(*chunk)
    }

    fn word(&mut self) -> Option<u32> {
        self.chunk().map(u32::from_ne_bytes)
    }

    fn bytes(&mut self, length: u32) -> Option<&'a [u8]> {
        self.rest.split_off(..length as usize)
    }

    fn string(&mut self) -> Option<Datum> {
        Some(match (self.word()?, self.word()?) {
            (_, NA_STRING) => Datum::Null,
            (flags, length) if flags & LATIN1 != 0 => {
                Datum::Text(self.bytes(length)?.iter().map(|&byte| char::from(byte)).collect())
            }
            (_, length) => Datum::Text(String::from_utf8_lossy(self.bytes(length)?).into_owned()),
        })
    }

    fn symbol(&mut self) -> Option<&'a [u8]> {
        let flags = self.word()?;
        if flags & 0xff == REFERENCE {
            return self.symbols.get((flags as usize >> 8).checked_sub(1)?).copied();
        }
        let _ = self.word()?;
        let length = self.word()?;
        let name = self.bytes(length)?;
        self.symbols.push(name);
        Some(name)
    }

    fn items(&mut self, kind: u32, depth: usize) -> Option<Vec<Datum>> {
        let mut items = Vec::new();
        for _ in 0..self.word()? {
            items.push(match kind {
                LIST => self.datum(depth + 1)?,
                STRINGS => self.string()?,
                DOUBLES => Packed::number(f64::from_ne_bytes(self.chunk()?)).into(),
                _ => match (kind, self.word()?) {
                    (_, NA_INTEGER) => Datum::Null,
                    (LOGICALS, word) => Datum::Flag(word != 0),
                    (_, word) => Datum::Number(f64::from(word as i32)),
                },
            });
        }
        Some(items)
    }

    /// Whether the vector that comes next is long.
    fn is_long(&self) -> bool {
        self.rest.first_chunk().is_some_and(|&length| u32::from_ne_bytes(length) >= LONG)
    }

    fn packed(&mut self, kind: u32) -> Option<Packed> {
        let length = self.word()? as usize;
        if kind == DOUBLES {
            let doubles = self.rest.split_off(..length * size_of::<f64>())?.as_chunks().0;
            return Some(Packed(doubles.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect()));
        }
        let integers = self.rest.split_off(..length * size_of::<i32>())?.as_chunks().0;
        let double = |word: i32| if word as u32 == NA_INTEGER { NA_DOUBLE } else { f64::from(word) };
        Some(Packed(integers.iter().map(|&bytes| double(i32::from_ne_bytes(bytes))).collect()))
    }

    /// Reads the attributes of a vector of this length, and returns its names if it has any.
    fn names(&mut self, flags: u32, length: usize, depth: usize) -> Option<Option<Vec<Datum>>> {
        let mut names = None;
        while flags & HAS_ATTRIBUTES != 0 && self.word()? != NULL {
            let attribute = self.symbol()?;
            self.word().filter(|&flags| flags & 0xff == STRINGS)?;
            let texts = self.items(STRINGS, depth)?;
            if attribute == b"names" && texts.len() == length {
                names = Some(texts);
            }
        }
        Some(names)
    }

    fn datum(&mut self, depth: usize) -> Option<Datum> {
        let flags = self.word().filter(|_| depth < MAX_DEPTH)?;
        let kind = flags & 0xff;
        let mut items = match kind {
            NULL => return Some(Datum::Null),
            RAW => return self.word().and_then(|length| self.bytes(length)).map(|bytes| Datum::Bytes(bytes.to_vec())),
            INTEGERS | DOUBLES if self.is_long() => {
                let packed = self.packed(kind)?;
                return Some(match self.names(flags, packed.0.len(), depth)? {
                    Some(names) => named(names, packed.to_list()),
                    None => Datum::Packed(packed),
                });
            }
            LOGICALS | INTEGERS | DOUBLES | STRINGS | LIST => self.items(kind, depth)?,
            _ => return None,
        };
        Some(match self.names(flags, items.len(), depth)? {
            Some(names) => named(names, items),
            None if items.len() == 1 && kind != LIST && flags & IS_OBJECT == 0 => items.pop()?,
            None => Datum::List(items),
        })
    }
}

fn named(names: Vec<Datum>, items: Vec<Datum>) -> Datum {
    let name = |name| if let Datum::Text(name) = name { name } else { String::new() };
    Datum::from_entries(names.into_iter().map(name).zip(items).collect())
}
