//! A batch for Python's adapter: a line of JSON, then 32 bytes for each seed, then a pickle for each request with data.

use super::json::Json;
use super::pickle::{self, Reader};
use super::wire::{DistinctCalls, Replying, Request};

pub fn write(requests: &[Request], first_id: u64, replying: Replying) -> Vec<u8> {
    let DistinctCalls { calls, order } = DistinctCalls::of(requests);
    let calls = Vec::from_iter(calls.into_iter().map(|call| Json(call).to_string())).join(",");
    let with_data = Vec::from_iter((first_id..).zip(requests).filter(|(_, r)| r.data.is_some()).map(|(id, _)| id));
    let holds_empty = replying == Replying::EmptyOnesLater;
    let mut out = format!(
        r#"{{"calls":[{calls}],"order":{order:?},"first_id":{first_id},"with_data":{with_data:?},"holds_empty":{holds_empty}}}"#
    )
    .into_bytes();
    out.push(b'\n');
    for request in requests {
        out.extend_from_slice(request.seed.map(u32::to_be_bytes).as_flattened());
    }
    for data in requests.iter().filter_map(|request| request.data.as_deref()) {
        pickle::write(data, Reader::Adapter, &mut out);
    }
    out
}
