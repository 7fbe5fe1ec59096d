//! A simulated link that stops for a while, and then hands over its backlog.

use std::collections::VecDeque;

use crate::parameters::{Error, Parameters};

/// What a link holds is bounded; beyond this it loses the oldest.
const CAPACITY: usize = 100_000;

/// Times are seconds from the start of the run.
pub(super) struct StalledLink<T> {
    start_s: f64,
    length_s: f64,
    /// Seconds of data handed over in a second.
    drain_speed: f64,
    held: VecDeque<(f64, T)>,
}

impl<T> StalledLink<T> {
    pub fn read(parameters: &Parameters) -> Result<Self, Error> {
        Ok(Self {
            start_s: parameters.number("sim.stall_at_s")?.unwrap_or(10.0),
            length_s: parameters.number("sim.stall_s")?.unwrap_or(0.0),
            drain_speed: parameters.number("sim.drain_speed")?.unwrap_or(100.0),
            held: VecDeque::new(),
        })
    }

    pub fn ever_stalls(&self) -> bool {
        self.length_s > 0.0
    }

    pub fn send(&mut self, now_s: f64, message: T) {
        let is_held = self.ever_stalls() && now_s >= self.start_s;
        let drained_s = self.start_s + self.length_s + (now_s - self.start_s) / self.drain_speed;
        self.held.push_back((if is_held { drained_s } else { now_s }, message));
        if self.held.len() > CAPACITY {
            self.held.pop_front();
        }
    }

    pub fn receive(&mut self, now_s: f64) -> Option<T> {
        self.held.front().filter(|(due_s, _)| *due_s <= now_s)?;
        self.held.pop_front().map(|(_, message)| message)
    }
}
