//! Shows the parameters to `ros2 param`, read-only.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use r2r::indexmap::IndexMap;
use r2r::{Parameter, ParameterValue};

use crate::parameters::Parameters;

/// Refuses every change: accepting one that has no effect would mislead.
struct ReadOnly;

impl r2r::RosParams for ReadOnly {
    fn register_parameters(
        &mut self,
        _: &str,
        _: Option<Parameter>,
        _: &mut IndexMap<String, Parameter>,
    ) -> r2r::Result<()> {
        Ok(())
    }

    /// On an error, r2r answers from the node's own table.
    fn get_parameter(&mut self, name: &str) -> r2r::Result<ParameterValue> {
        Err(r2r::Error::InvalidParameterName { name: name.into() })
    }

    fn set_parameter(&mut self, name: &str, value: &ParameterValue) -> r2r::Result<()> {
        self.check_parameter(name, value)
    }

    fn check_parameter(&self, name: &str, _: &ParameterValue) -> r2r::Result<()> {
        let msg = "it is read at start-up only; change the file and restart".into();
        Err(r2r::Error::ParameterValueConv { name: name.into(), msg })
    }
}

/// Starts the parameter services, and the simulated clock if it is asked for.
pub(super) fn serve(
    node: &mut r2r::Node,
    parameters: &Parameters,
) -> Result<impl Future<Output = ()> + Send + use<>> {
    for name in parameters.names() {
        if let Ok(Some(items)) = parameters.list(name) {
            show(node, name, typed(items));
        }
    }
    show(node, "use_sim_time", ParameterValue::Bool(parameters.boolean("use_sim_time")?.unwrap_or(false)));
    Ok(node.make_derived_parameter_handler(Arc::new(Mutex::new(ReadOnly)))?.0)
}

pub(super) fn show(node: &r2r::Node, name: &str, value: ParameterValue) {
    if let Ok(mut table) = node.params.lock() {
        table.insert(name.replace('\0', " "), Parameter::new(value));
    }
}

fn typed(items: Vec<String>) -> ParameterValue {
    let items: Vec<String> = items.iter().map(|item| item.replace('\0', " ")).collect();
    match &items[..] {
        [item] => (item.parse().map(ParameterValue::Bool).ok())
            .or(item.parse().map(ParameterValue::Integer).ok())
            .or(item.parse().map(ParameterValue::Double).ok())
            .unwrap_or_else(|| ParameterValue::String(item.clone())),
        _ => (items.iter().map(|item| item.parse()).collect::<Result<_, _>>())
            .map_or_else(|_| ParameterValue::StringArray(items.clone()), ParameterValue::DoubleArray),
    }
}
