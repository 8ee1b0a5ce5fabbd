//! The protocol's readers on good, damaged and random input; the shapes of estimates; and the withholding of truths.

use std::sync::Arc;

use quadrat_core::{Fit, Rng, Status};
use quadrat_study::Language;

use crate::blinding::{CallResult, Stage};
use crate::object_bytes;
use crate::protocol::json::{self, Json};
use crate::protocol::r_format::{self, Generator};
use crate::protocol::{Datum, Format, Inbox, Reply, Replying, Request};
use crate::shape;

const R: Format = Format::R(Generator::LEcuyer);

const WORDS: [&str; 10] = ["value", "estimate", "se", "at", "status", "ok", "", "é\n\"\\", "error", "$object"];

fn number(rng: &mut Rng) -> f64 {
    let special = [0.0, -0.0, 3.0, 1e16, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    if rng.below(3) == 0 { special[rng.below(special.len())] } else { f64::from_bits(rng.bits()) }
}

fn datum(rng: &mut Rng, depth: usize) -> Datum {
    let word = |rng: &mut Rng| WORDS[rng.below(WORDS.len())];
    match rng.below(if depth == 0 { 5 } else { 9 }) {
        0 => Datum::Null,
        1 => Datum::Flag(rng.below(2) == 0),
        2 => word(rng).into(),
        3 | 4 => Datum::Number(number(rng)),
        // R cannot tell a vector of length 1 from a scalar.
        5 => Datum::List((0..[0, 2, 3][rng.below(3)]).map(|_| datum(rng, depth - 1)).collect()),
        _ => Datum::map((0..rng.below(4)).map(|_| (word(rng), datum(rng, depth - 1)))),
    }
}

/// A message as it stands in the stream.
fn written(format: Format, message: &Datum) -> Vec<u8> {
    match format {
        Format::Command | Format::Python => format!("{}\n", Json(message)).into_bytes(),
        Format::R(generator) => {
            r_format::write(&[Request::new(&Arc::new(message.clone()), [0; 32], 1)], generator, Replying::AtOnce)
        }
    }
}

#[test]
fn every_value_crosses_unchanged_however_the_stream_is_cut() {
    for format in [Format::Python, R] {
        let rng = &mut Rng::from_seed(1);
        let sent: Vec<Datum> = (0..1000).map(|_| datum(rng, 3)).collect();
        let stream: Vec<u8> = sent.iter().flat_map(|message| written(format, message)).collect();
        let mut inbox = Inbox::new(format);
        let mut rest = &stream[..];
        let mut received = Vec::new();
        while let Some(chunk) = rest.split_off(..(1 + rng.below(300)).min(rest.len().max(1))) {
            inbox.add(chunk);
            while let Some(message) = inbox.take().map(Result::unwrap) {
                received.push(if format == R { message.get("requests").unwrap().items()[0].clone() } else { message });
            }
        }
        // Debug shows every bit of a number but a NaN's payload.
        assert!(format!("{received:?}") == format!("{sent:?}"), "{format:?}");
    }
}

#[test]
fn damaged_messages_are_read_or_refused_without_a_panic() {
    let mut read = 0;
    let mut refused = 0;
    let mut fits = 0;
    for seed in 0..12_000 {
        let rng = &mut Rng::from_seed(seed);
        let format = [Format::Python, R][rng.below(2)];
        let mut bytes = written(format, &Datum::map([("value", datum(rng, 3))]));
        for _ in 0..rng.below(4) {
            let index = rng.below(bytes.len());
            match rng.below(4) {
                0 => bytes[index] = rng.bits() as u8,
                1 => bytes[index] = [0, 1, 2, 16, 19, 24, 254, 255, b'{', b'"'][rng.below(10)],
                2 => bytes.insert(index, bytes[rng.below(bytes.len())]),
                _ => bytes.swap(index, index / 2),
            }
        }
        let mut inbox = Inbox::new(format);
        inbox.add(&bytes);
        while let Some(message) = inbox.take() {
            let message =
                message.map(|batch| batch.get("requests").and_then(|r| r.items().first()).unwrap_or(&batch).clone());
            let Ok(reply) = message.and_then(Reply::read) else {
                refused += 1;
                break;
            };
            read += 1;
            let value = reply.value.unwrap_or(Datum::Null);
            if let Some(data) = value.clone().into_data() {
                assert_eq!(data.filter(|_| true).rows(), data.rows());
            }
            if let Ok((names, fit)) = shape::read(value, false) {
                assert_eq!(names.len(), fit.estimates.len());
                fits += 1;
            }
        }
    }
    assert!(read > 2000 && refused > 2000 && fits > 100, "{read} read, {refused} refused, {fits} fits");
}

#[test]
fn named_doubles_from_r_are_read_once_their_last_byte_has_come() {
    let numbers = [0.5, 5e-324, -3.0].map(f64::to_ne_bytes).concat();
    let mut inbox = Inbox::new(R);
    for byte in [&(-2i32).to_ne_bytes()[..], &numbers, "é\0b\0".as_bytes()].concat() {
        assert!(inbox.take().is_none());
        inbox.add(&[byte]);
    }
    assert_eq!(Json(&inbox.take().unwrap().unwrap()).to_string(), r#"{"seconds":0.5,"value":{"é":5e-324,"b":-3}}"#);
    assert!(inbox.take().is_none());
}

#[test]
fn a_long_vector_from_r_stays_packed_only_on_its_way_to_a_method() {
    let rng = &mut Rng::from_seed(2);
    for length in [255, 256, 3000] {
        let item = |rng: &mut Rng| if rng.below(9) == 0 { Datum::Null } else { Datum::Number(number(rng)) };
        let table = Datum::map([("x", Datum::List((0..length).map(|_| item(rng)).collect()))]);
        let message = Datum::map([("value", table.clone()), ("forwarded", table.clone())]);
        let reply = Reply::read(r_format::read(&r_format::write_object(&message)).unwrap()).unwrap();
        let forwarded = reply.forwarded.unwrap();
        assert_eq!(format!("{:?}", reply.value.unwrap()), format!("{table:?}"));
        assert_eq!(matches!(forwarded.get("x"), Some(Datum::Packed(_))), length >= 256);
        assert_eq!(Json(&forwarded).to_string(), Json(&table).to_string());
        assert_eq!(object_bytes(&forwarded, Language::Python), object_bytes(&table, Language::Python));
    }
}

#[test]
fn depth_and_length_are_bounded() {
    assert!(json::read(&b"[".repeat(100_000)).unwrap_err().contains("recursion limit"));
    let header = &written(R, &Datum::Null)[4..18];
    assert!(r_format::read(&[header, &[19, 1].map(u32::to_ne_bytes).concat().repeat(100_000)].concat()).is_err());
    assert!(r_format::read(&[header, &[14, i32::MAX].map(i32::to_ne_bytes).concat()].concat()).is_err());
    let mut inbox = Inbox::new(R);
    inbox.add(&i32::MAX.to_ne_bytes());
    assert!(inbox.take().unwrap().unwrap_err().contains("limit"));
}

fn shape_of(text: &str) -> Result<String, String> {
    let (names, fit) = shape::read(json::read(text.as_bytes()).unwrap(), false)?;
    let rows = names.iter().zip(&fit.estimates).map(|((name, at), e)| {
        let numbers = [at.unwrap_or(f64::NAN), e.value, e.se, e.lower, e.upper, e.p_value];
        format!(" {name}:{}", numbers.map(|x| if x.is_nan() { String::new() } else { x.to_string() }).join(","))
    });
    Ok(format!("{}{}", fit.status, String::from_iter(rows)))
}

#[test]
fn estimates_come_in_several_shapes() {
    for (text, expected) in [
        (r#"{"b": 1, "a": null, "c": true}"#, "ok b:,1,,,, a:,,,,, c:,1,,,,"),
        (r#"{"a": {"se": 2, "estimate": 1, "lower.2.5%": 3, "upper": [4], "p.value": 0.5}}"#, "ok a:,1,2,3,4,0.5"),
        (r#"{"a": {"(Intercept)": 1}, "status": "boundary"}"#, "boundary a:,1,,,,"),
        (r#"{"estimate": {"a": 1, "b": 2}, "se": {"b": 3}}"#, "ok a:,1,,,, b:,2,3,,,"),
        (r#"{"K": {"at": [1, 2], "estimate": [3, 4]}}"#, "ok K:1,3,,,, K:2,4,,,,"),
        (r#"{"test": {"p_value": 0.5}}"#, "ok test:,,,,,0.5"),
        (r#"{"status": "not_converged", "message": "why"}"#, "not_converged"),
        (r#"{"a": 1, "converged": false}"#, "not_converged a:,1,,,,"),
        (r#"{"a": 1, "converged": 1, "not_converged": false}"#, "ok a:,1,,,,"),
        (r#"{"not_converged": true}"#, "not_converged"),
    ] {
        assert_eq!(shape_of(text).as_deref(), Ok(expected));
    }
}

#[test]
fn a_wrong_shape_is_described() {
    for (text, expected) in [
        (r#"{"estimate": {"mu": 1}, "se": {"(Intercept)": 2}}"#, "none of the names of `estimate`"),
        (r#"{"a": 1, "converged": 3}"#, "neither true nor false"),
        ("1", "a number without a name"),
        ("[1, 2]", "2 values without names"),
        ("null", "nothing"),
        (r#"{"$object": "lm"}"#, "class `lm`"),
        (r#"{"a": {"$object": "lm"}}"#, "for `a` an object of class `lm`"),
        (r#"{"a": "1"}"#, "for `a` the text"),
        (r#"{"a": [1, 2]}"#, "must be one number"),
        (r#"{"a": 1, "": 2}"#, "without a name"),
        (r#"{"a": 1, "a": 2}"#, "`a` twice"),
        (r#"{"estimate": 1, "se": 2}"#, "does not name its estimand"),
        (r#"{"a": {"estimate": 1, "sd": 2}}"#, "`sd`, which is none of"),
        (r#"{"a": {"se": 1}}"#, "neither"),
        (r#"{"a": {"at": [1, 2], "estimate": 1}}"#, "not the 2 of `at`"),
        (r#"{"a": 1, "status": "timeout"}"#, "must be one of"),
        (r#"{"status": "ok"}"#, "no estimate"),
    ] {
        let cause = shape_of(text).unwrap_err();
        assert!(cause.contains(expected), "{text}: {cause}");
    }
}

#[test]
fn an_outcome_never_saw_what_it_returns_and_does_not_depend_on_the_guess() {
    let paths = |mask: usize| Vec::from_iter((0..3).filter(|bit| mask >> bit & 1 == 1).map(|bit| bit.to_string()));
    // Estimators of three parameters that return some, fail without others, and may fail whatever they are given.
    for (returns, needs, is_broken) in (0..128).map(|case| (case & 7, case >> 3 & 7, case >= 64)) {
        let outcome = |mut stage: Stage| loop {
            let withheld = match &stage {
                Stage::Guess(withheld) | Stage::Final(withheld) => withheld.clone(),
                Stage::Blind(_) => paths(7),
                _ => Vec::new(),
            };
            let raised = is_broken || paths(needs).iter().any(|path| withheld.contains(path));
            let fit =
                if raised { Fit::failed(Status::Error, "no") } else { Fit::new([]).with_message(withheld.concat()) };
            let mut call =
                CallResult { returned: (!raised).then(|| paths(returns)), raised, ..CallResult::new(fit, 0.0) };
            match stage.after(&mut call) {
                Some(next) => stage = next,
                None => break call.fit,
            }
        };
        let first = outcome(Stage::Blind(None));
        let expected = if is_broken || returns & needs != 0 { "no".to_owned() } else { paths(returns).concat() };
        assert_eq!(first.message, Some(expected));
        (0..8).for_each(|guess| assert_eq!(outcome(Stage::Guess(paths(guess))), first));
    }
}
