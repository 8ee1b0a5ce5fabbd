//! One scenario made ready for scripts, and the requests that have a script model make its data.

use std::collections::HashMap;
use std::sync::Arc;

use quadrat_core::Number;
use quadrat_study::record::CellRecord;
use quadrat_study::{Language, ModelSpec, Program, Study, key};

use crate::method::ScriptMethod;
use crate::protocol::{Datum, Request};
use crate::truth::Truths;

/// A request for one window, and the key that seeds it.
struct KeyedCall {
    call: Arc<Datum>,
    key: [u8; 32],
}

pub struct ScriptScenario {
    /// Its index among the study's scenarios.
    pub index: usize,
    pub truths: Truths,
    pub layout: Vec<CellRecord>,
    /// One for each cell of `layout`. It is absent until it is needed, and where the method is built in.
    pub methods: Vec<Option<ScriptMethod>>,
    key: [u8; 32],
    /// By the bits of the window.
    simulations: HashMap<Option<u64>, Arc<Datum>>,
    restrictions: HashMap<Option<u64>, KeyedCall>,
    /// By what they do, `truth_of_data` or `score`, and by the bits of the window.
    calls_on_data: HashMap<(&'static str, Option<u64>), KeyedCall>,
    portable_export: Arc<Datum>,
    native_export: Arc<Datum>,
    forwarding_export: Arc<Datum>,
}

impl ScriptScenario {
    /// With no cells yet.
    pub fn new(study: &Study, index: usize) -> Self {
        Self {
            index,
            truths: Truths::new(study, index),
            layout: Vec::new(),
            methods: Vec::new(),
            key: study.data_key(index),
            simulations: HashMap::new(),
            restrictions: HashMap::new(),
            calls_on_data: HashMap::new(),
            portable_export: Arc::new(Datum::map([("do", "data".into())])),
            native_export: Arc::new(Datum::map([("do", "data".into()), ("native", Datum::Flag(true))])),
            forwarding_export: Arc::new(Datum::map([("do", "data".into()), ("forward", Datum::Flag(true))])),
        }
    }

    pub fn simulate(&mut self, study: &Study, replicate: u32, window: Option<f64>) -> Request {
        let call = self.simulations.entry(window.map(f64::to_bits)).or_insert_with(|| {
            let parameters = written_parameters(study, self.index);
            let window = written_window(study, self.index, window);
            Arc::new(Datum::map([("do", "simulate".into()), ("parameters", parameters), ("window", window)]))
        });
        Request::new(call, self.key, replicate)
    }

    /// It has a seed of its own, so that what it draws does not depend on which other windows are fitted.
    pub fn restrict(&mut self, study: &Study, replicate: u32, window: Option<f64>) -> Request {
        let restriction = self.restrictions.entry(window.map(f64::to_bits)).or_insert_with(|| {
            let call = Datum::map([("do", "restrict".into()), ("window", written_window(study, self.index, window))]);
            let window = Number(window.unwrap_or_default()).to_string();
            KeyedCall { call: Arc::new(call), key: key(&[b"restriction", &self.key, window.as_bytes()]) }
        });
        Request::new(&restriction.call, restriction.key, replicate)
    }

    /// Asks for the data that were last made. Native ones can be any object, and only their own language reads them.
    pub fn export(&self, is_native: bool) -> Request {
        Request::new(if is_native { &self.native_export } else { &self.portable_export }, self.key, 0)
    }

    /// As `export`, for data that only go on to a method. An R model may then give them as the reply's `forwarded`.
    pub fn export_for_method(&self, model: &Program, is_native: bool) -> Request {
        let is_forwarded = !is_native && model.language() == Some(Language::R);
        if is_forwarded { Request::new(&self.forwarding_export, self.key, 0) } else { self.export(is_native) }
    }

    /// As `export` in its own language's form, but readable on any machine.
    pub fn export_for_file(&self) -> Request {
        let call = Datum::map([("do", "data".into()), ("native", Datum::Flag(true)), ("for_file", Datum::Flag(true))]);
        Request::new(&Arc::new(call), self.key, 0)
    }

    /// It is seeded as replicate 0, which no study has.
    pub fn truth(&self, study: &Study, window: Option<f64>) -> Request {
        let call = Datum::map([
            ("do", "truth".into()),
            ("parameters", parameters_with_window(study, self.index, window)),
            ("window", written_window(study, self.index, window)),
            ("level", Datum::Number(study.level)),
        ]);
        Request::new(&Arc::new(call), self.key, 0)
    }

    /// Asks for `truth_of_data` or a `score`. Its seed is the same for every method, so scores on test data are paired.
    pub fn call_on_data(
        &mut self,
        study: &Study,
        action: &'static str,
        function: &str,
        replicate: u32,
        window: Option<f64>,
    ) -> Request {
        let keyed = self.calls_on_data.entry((action, window.map(f64::to_bits))).or_insert_with(|| {
            let call = Datum::map([
                ("do", action.into()),
                ("function", function.into()),
                ("parameters", parameters_with_window(study, self.index, window)),
                ("level", Datum::Number(study.level)),
            ]);
            let window = Number(window.unwrap_or_default()).to_string();
            KeyedCall { call: Arc::new(call), key: key(&[action.as_bytes(), &self.key, window.as_bytes()]) }
        });
        Request::new(&keyed.call, keyed.key, replicate)
    }
}

/// A parameter named `window` keeps its value.
fn parameters_with_window(study: &Study, scenario: usize, window: Option<f64>) -> Datum {
    let mut parameters = written_parameters(study, scenario);
    if let (None, Some(_), Datum::Map(entries)) = (study.parameters(scenario).get("window"), window, &mut parameters) {
        entries.push(("window".to_owned(), written_window(study, scenario, window)));
    }
    parameters
}

fn written_parameters(study: &Study, scenario: usize) -> Datum {
    let ModelSpec::Program(program) = &study.model else { return Datum::Null };
    (&study.written_parameters(scenario, &study.parameters(scenario), program)).into()
}

fn written_window(study: &Study, scenario: usize, window: Option<f64>) -> Datum {
    match (&study.model, window) {
        (ModelSpec::Program(program), Some(window)) => (&study.written_window(scenario, window, program)).into(),
        _ => Datum::Null,
    }
}
