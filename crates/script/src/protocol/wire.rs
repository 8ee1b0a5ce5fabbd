//! Requests and replies, and the three ways in which they are written.

use std::sync::Arc;

use quadrat_core::Rng;
use quadrat_study::{Language, Program};

use super::datum::Datum;
use super::r_format::{self, Generator};
use super::{json, python_format};

pub const PROTOCOL: f64 = 1.0;
/// Of one reply, and of one batch for R, which counts a frame's bytes in 31 bits.
pub const MAX_BYTES: usize = 1 << 30;
/// A buffer of up to this size is kept for the next message.
const KEPT_BYTES: usize = 1 << 24;

pub struct Request {
    /// What is the same for every replicate.
    pub call: Arc<Datum>,
    pub seed: [u32; 8],
    /// The data for `estimate`, or the fit for `score`.
    pub data: Option<Arc<Datum>>,
}

impl Request {
    /// Seeded by the first 256 bits of the generator with this key, on this stream.
    pub fn new(call: &Arc<Datum>, key: [u8; 32], stream: u32) -> Self {
        let mut rng = Rng::new(key, stream.into());
        let mut seed = [0; 8];
        for index in 0..4 {
            let bits = rng.bits();
            seed[2 * index] = bits as u32;
            seed[2 * index + 1] = (bits >> 32) as u32;
        }
        Self { call: call.clone(), seed, data: None }
    }
}

/// The calls of a batch, so that each need be written only once.
pub struct DistinctCalls<'a> {
    pub calls: Vec<&'a Datum>,
    /// For each request, the index of its call.
    pub order: Vec<usize>,
}

impl<'a> DistinctCalls<'a> {
    pub fn of(requests: &'a [Request]) -> Self {
        let mut calls: Vec<&Datum> = Vec::new();
        let mut index_of = |call: &'a Datum| {
            calls.iter().position(|&known| std::ptr::eq(known, call)).unwrap_or_else(|| {
                calls.push(call);
                calls.len() - 1
            })
        };
        let order = requests.iter().map(|request| index_of(&request.call)).collect();
        Self { calls, order }
    }
}

/// When an adapter sends its replies. A command always sends each at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replying {
    /// Each as soon as it is ready, so the first that is missing shows which request crashed or hangs.
    AtOnce,
    /// An empty reply, such as that to `simulate`, waits for the next one that says something. Sending a reply costs as
    /// much as a small fit, but a finished fit must never wait, as the next request may hang.
    EmptyOnesLater,
}

#[derive(Debug, Default)]
pub struct Reply {
    pub id: Option<f64>,
    pub value: Option<Datum>,
    /// What a method returned, for a score in another program.
    pub fit: Option<Datum>,
    /// An R model's data for a method in another language. Only here do long vectors stay packed.
    pub forwarded: Option<Datum>,
    pub error: Option<String>,
    pub traceback: Option<String>,
    pub warnings: Vec<String>,
    /// The paths of the withheld parameters that a script asked for.
    pub withheld: Vec<String>,
    pub seconds: Option<f64>,
}

impl Reply {
    /// Keys that it does not know are left for later versions.
    pub fn read(message: Datum) -> Result<Self, String> {
        let Datum::Map(entries) = message else { return Err(format!("it is {}, not an object", message.describe())) };
        let mut reply = Self::default();
        for (key, mut datum) in entries {
            if key == "forwarded" {
                reply.forwarded = Some(datum);
                continue;
            }
            datum.unpack();
            match (&key[..], datum) {
                ("value", value) => reply.value = Some(value),
                ("fit", fit) => reply.fit = Some(fit),
                (_, Datum::Null) => {}
                ("id", Datum::Number(id)) => reply.id = Some(id),
                ("seconds", Datum::Number(seconds)) => reply.seconds = Some(seconds),
                ("error", Datum::Text(text)) => reply.error = Some(text),
                ("traceback", Datum::Text(text)) => reply.traceback = Some(text),
                ("warnings", Datum::List(items)) => {
                    reply.warnings = items.iter().filter_map(Datum::text).map(String::from).collect();
                }
                ("withheld", Datum::List(items)) => {
                    reply.withheld = items.iter().filter_map(Datum::text).map(String::from).collect();
                }
                ("id" | "seconds" | "error" | "traceback" | "warnings", _) => {
                    return Err(format!("its `{key}` is of the wrong type"));
                }
                _ => {}
            }
        }
        Ok(reply)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// One line of JSON for each message.
    Command,
    /// Replies are JSON too, but a batch has its seeds and data in binary.
    Python,
    /// R's serialization, after its length. Base R has no JSON, and does not read every decimal exactly.
    R(Generator),
}

impl Format {
    pub fn of(program: &Program, script_revision: u32) -> Self {
        match program.language() {
            None => Self::Command,
            Some(Language::Python) => Self::Python,
            Some(Language::R) if script_revision == 0 => Self::R(Generator::LEcuyer),
            Some(Language::R) => Self::R(Generator::MersenneTwister),
        }
    }

    pub fn is_json(self) -> bool {
        !matches!(self, Self::R(_))
    }

    pub fn write(self, requests: &[Request], first_id: u64, replying: Replying) -> Vec<u8> {
        match self {
            Self::Command => json::write(requests, first_id),
            Self::Python => python_format::write(requests, first_id, replying),
            Self::R(generator) => r_format::write(requests, generator, replying),
        }
    }
}

/// Cuts a stream of bytes into messages.
pub struct Inbox {
    format: Format,
    bytes: Vec<u8>,
    /// Where the next message starts.
    start: usize,
    /// How many of its bytes hold no end of line.
    searched: usize,
}

impl Inbox {
    pub fn new(format: Format) -> Self {
        Self { format, bytes: Vec::new(), start: 0, searched: 0 }
    }

    pub fn add(&mut self, more: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.start));
        self.bytes.extend_from_slice(more);
    }

    /// The next message, if all of it has come.
    pub fn take(&mut self) -> Option<Result<Datum, String>> {
        let message = self.read_next()?;
        // The room that a large data set took is given back before a method needs it.
        if self.start > KEPT_BYTES {
            self.bytes = self.bytes[std::mem::take(&mut self.start)..].to_vec();
        }
        Some(message)
    }

    fn read_next(&mut self) -> Option<Result<Datum, String>> {
        let rest = &self.bytes[self.start..];
        let too_long = || Err(format!("it is longer than {} GiB, which is the limit", MAX_BYTES >> 30));
        if !self.format.is_json() {
            let (length, rest) = rest.split_first_chunk()?;
            let length = i32::from_ne_bytes(*length);
            let is_numbers = length < 0;
            let length = length.unsigned_abs() as usize;
            if length > MAX_BYTES / if is_numbers { size_of::<f64>() } else { 1 } {
                return Some(too_long());
            }
            if is_numbers {
                let (reply, size) = r_format::read_numbers(rest, length)?;
                self.start += 4 + size;
                return Some(Ok(reply));
            }
            let frame = rest.get(..length)?;
            self.start += 4 + length;
            return Some(if length == 0 { Ok(Datum::Map(Vec::new())) } else { r_format::read(frame) });
        }
        let Some(end) = rest[self.searched..].iter().position(|&byte| byte == b'\n') else {
            self.searched = rest.len();
            return (rest.len() > MAX_BYTES).then(too_long);
        };
        let line = &rest[..std::mem::take(&mut self.searched) + end];
        self.start += line.len() + 1;
        Some(json::read(line))
    }
}
