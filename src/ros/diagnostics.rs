//! Publishes `/diagnostics`, and repeats changes in the log for those who watch only a terminal.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};

use super::messages::{header, key_value};
use super::runtime::{Handle, Ros, reliable};

/// Nothing is logged at first, while the other nodes start.
const START_UP: Duration = Duration::from_secs(6);
/// The least time between two log lines of one task, so that a flickering fix does not flood the log.
const LOG_INTERVAL: Duration = Duration::from_secs(5);
/// A lasting fault is logged again after this long.
const REMINDER: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Ok = 0,
    Warn = 1,
    Error = 2,
}

/// One task's state.
#[derive(Clone, Debug)]
pub(super) struct Status {
    pub task: String,
    pub level: Level,
    pub message: String,
    pub values: Vec<KeyValue>,
}

impl Status {
    pub fn new(task: impl Into<String>, level: Level, message: impl Into<String>) -> Self {
        Self { task: task.into(), level, message: message.into(), values: Vec::new() }
    }

    pub fn add(&mut self, key: impl Into<String>, value: impl ToString) {
        self.values.push(key_value(key, value));
    }
}

pub(super) struct Diagnostics {
    publisher: r2r::Publisher<DiagnosticArray>,
    handle: Handle,
    /// With its namespace, since `/diagnostics` is shared by every robot on the network.
    node: String,
    started: Instant,
    due: Instant,
    logged: HashMap<String, (Level, Instant)>,
}

impl Diagnostics {
    pub fn new(ros: &mut Ros) -> Result<Self> {
        Ok(Self {
            publisher: ros.publisher("/diagnostics", reliable(10))?,
            handle: ros.handle.clone(),
            node: ros.node.fully_qualified_name()?.trim_start_matches('/').into(),
            started: Instant::now(),
            due: Instant::now(),
            logged: HashMap::new(),
        })
    }

    /// True once a second.
    pub fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    pub fn publish(&mut self, statuses: Vec<Status>) -> Result<()> {
        self.due = (self.due + Duration::from_secs(1)).max(Instant::now() + Duration::from_millis(500));
        if self.started.elapsed() > START_UP {
            statuses.iter().for_each(|status| self.log(status));
        }
        let convert = |Status { task, level, message, values }| DiagnosticStatus {
            level: level as u8,
            name: format!("{}: {task}", self.node),
            message,
            hardware_id: self.node.clone(),
            values,
        };
        let status = statuses.into_iter().map(convert).collect();
        Ok(self.publisher.publish(&DiagnosticArray { header: header(self.handle.now_ns(), ""), status })?)
    }

    fn log(&mut self, Status { task, level, message, .. }: &Status) {
        let is_news = match self.logged.get(task) {
            None => *level != Level::Ok,
            Some((logged, at)) if logged != level => at.elapsed() > LOG_INTERVAL,
            Some((_, at)) => *level != Level::Ok && at.elapsed() > REMINDER,
        };
        if is_news {
            self.logged.insert(task.clone(), (*level, Instant::now()));
            let log = match level {
                Level::Ok => Handle::info,
                Level::Warn => Handle::warn,
                Level::Error => Handle::error,
            };
            log(&self.handle, format!("{task}: {message}"));
        }
    }
}
