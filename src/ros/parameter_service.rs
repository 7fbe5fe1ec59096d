//! Shows the parameters to `ros2 param`, read-only. r2r's own services describe no ranges.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use futures::{FutureExt, StreamExt};
use r2r::rcl_interfaces::msg::{
    self, FloatingPointRange, IntegerRange, ListParametersResult, ParameterDescriptor, ParameterType,
    SetParametersResult,
};
use r2r::rcl_interfaces::srv::{
    DescribeParameters, GetParameterTypes, GetParameters, ListParameters, SetParameters,
    SetParametersAtomically,
};
use r2r::{ParameterValue, QosProfile, WrappedServiceTypeSupport};

use crate::parameters::{Parameters, Range, describe};

type Values = BTreeMap<String, msg::ParameterValue>;

/// Answers the requests that have come for one service.
pub(super) type Responder = Box<dyn FnMut(&mut r2r::Node) + Send>;

/// The values on show.
#[derive(Clone, Default)]
pub(super) struct Shown(Arc<Mutex<Values>>);

impl Shown {
    pub fn set(&self, name: &str, value: ParameterValue) {
        self.lock().insert(name.replace('\0', " "), to_message(value));
    }

    fn lock(&self) -> MutexGuard<'_, Values> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Shows what was typed, and starts the services.
pub(super) fn serve(node: &mut r2r::Node, parameters: &Parameters) -> Result<(Shown, Vec<Responder>)> {
    let shown = Shown::default();
    for name in parameters.names() {
        if let Ok(Some(items)) = parameters.list(name) {
            shown.set(name, typed(items, describe(name).map_or(Range::Other, |(range, _)| range)));
        }
    }
    let mut services = Services { node, shown, responders: Vec::new() };
    services.answer::<GetParameters::Service>("get_parameters", |values, request| {
        GetParameters::Response {
            values: request.names.iter().map(|name| values.get(name).cloned().unwrap_or_default()).collect(),
        }
    })?;
    services.answer::<GetParameterTypes::Service>("get_parameter_types", |values, request| {
        GetParameterTypes::Response {
            types: request.names.iter().map(|name| type_of(values, name)).collect(),
        }
    })?;
    services.answer::<DescribeParameters::Service>("describe_parameters", |values, request| {
        let descriptors = request.names.iter().map(|name| descriptor(values, name)).collect();
        DescribeParameters::Response { descriptors }
    })?;
    services.answer::<ListParameters::Service>("list_parameters", |values, request| {
        ListParameters::Response { result: list(values, request) }
    })?;
    services.answer::<SetParameters::Service>("set_parameters", |_, request| SetParameters::Response {
        results: vec![refusal(); request.parameters.len()],
    })?;
    services.answer::<SetParametersAtomically::Service>("set_parameters_atomically", |_, _| {
        SetParametersAtomically::Response { result: refusal() }
    })?;
    Ok((services.shown, services.responders))
}

struct Services<'node> {
    node: &'node mut r2r::Node,
    shown: Shown,
    responders: Vec<Responder>,
}

impl Services<'_> {
    fn answer<Service: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
        respond: fn(&Values, &Service::Request) -> Service::Response,
    ) -> Result<()>
    where
        Service::Request: Send,
    {
        let mut requests =
            self.node.create_service::<Service>(&format!("~/{name}"), QosProfile::default())?;
        let shown = self.shown.clone();
        self.responders.push(Box::new(move |_| {
            while let Some(Some(request)) = requests.next().now_or_never() {
                let response = respond(&shown.lock(), &request.message);
                // The client may have gone.
                _ = request.respond(response);
            }
        }));
        Ok(())
    }
}

/// Accepting a change that has no effect would mislead.
fn refusal() -> SetParametersResult {
    let reason = "it is read at start-up only; change the file and restart".into();
    SetParametersResult { successful: false, reason }
}

fn type_of(values: &Values, name: &str) -> u8 {
    values.get(name).map_or(ParameterType::PARAMETER_NOT_SET as u8, |value| value.type_)
}

fn descriptor(values: &Values, name: &str) -> ParameterDescriptor {
    let (range, description) = describe(name).unwrap_or((Range::Other, "Unknown; it has no effect".into()));
    let type_ = type_of(values, name);
    let mut descriptor =
        ParameterDescriptor { name: name.into(), type_, description, read_only: true, ..Default::default() };
    match range {
        Range::Number(from_value, to_value) => {
            descriptor.floating_point_range.push(FloatingPointRange { from_value, to_value, step: 0.0 })
        }
        Range::Whole(least, most) => descriptor.integer_range.push(IntegerRange {
            from_value: least as i64,
            to_value: most as i64,
            step: 1,
        }),
        Range::Other => {}
    }
    descriptor
}

fn list(values: &Values, request: &ListParameters::Request) -> ListParametersResult {
    let is_shallow = |rest: &str| request.depth == 0 || (rest.matches('.').count() as u64) < request.depth;
    let is_under = |name: &str, prefix: &str| {
        name.strip_prefix(prefix)
            .is_some_and(|rest| rest.is_empty() || rest.strip_prefix('.').is_some_and(is_shallow))
    };
    let is_asked = |name: &&String| match &request.prefixes[..] {
        [] => is_shallow(name),
        prefixes => prefixes.iter().any(|prefix| is_under(name, prefix)),
    };
    let names: Vec<String> = values.keys().filter(is_asked).cloned().collect();
    let mut prefixes: Vec<String> =
        names.iter().filter_map(|name| Some(name.rsplit_once('.')?.0.into())).collect();
    prefixes.sort();
    prefixes.dedup();
    ListParametersResult { names, prefixes }
}

fn typed(items: Vec<String>, range: Range) -> ParameterValue {
    let items: Vec<String> = items.iter().map(|item| item.replace('\0', " ")).collect();
    match (&items[..], range) {
        ([item], Range::Number(..)) if item.parse::<f64>().is_ok() => {
            ParameterValue::Double(item.parse().unwrap_or_default())
        }
        ([item], _) => (item.parse().map(ParameterValue::Bool).ok())
            .or(item.parse().map(ParameterValue::Integer).ok())
            .or(item.parse().map(ParameterValue::Double).ok())
            .unwrap_or_else(|| ParameterValue::String(item.clone())),
        _ => (items.iter().map(|item| item.parse()).collect::<Result<_, _>>())
            .map_or_else(|_| ParameterValue::StringArray(items.clone()), ParameterValue::DoubleArray),
    }
}

fn to_message(value: ParameterValue) -> msg::ParameterValue {
    let mut message = msg::ParameterValue::default();
    let kind;
    match value {
        ParameterValue::Bool(value) => {
            (kind, message.bool_value) = (ParameterType::PARAMETER_BOOL as u8, value)
        }
        ParameterValue::Integer(value) => {
            (kind, message.integer_value) = (ParameterType::PARAMETER_INTEGER as u8, value)
        }
        ParameterValue::Double(value) => {
            (kind, message.double_value) = (ParameterType::PARAMETER_DOUBLE as u8, value)
        }
        ParameterValue::String(value) => {
            (kind, message.string_value) = (ParameterType::PARAMETER_STRING as u8, value)
        }
        ParameterValue::DoubleArray(values) => {
            (kind, message.double_array_value) = (ParameterType::PARAMETER_DOUBLE_ARRAY as u8, values)
        }
        ParameterValue::StringArray(values) => {
            (kind, message.string_array_value) = (ParameterType::PARAMETER_STRING_ARRAY as u8, values)
        }
        _ => kind = ParameterType::PARAMETER_NOT_SET as u8,
    }
    msg::ParameterValue { type_: kind, ..message }
}
