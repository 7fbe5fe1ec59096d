//! A subscription that is as reliable as the topic's publishers allow.
//!
//! Best effort matches every driver, but a node that is starved of CPU then loses samples. A reliable subscription
//! has them sent again, but hears nothing from a best-effort driver. So it starts best effort, and is replaced when
//! the publishers call for the other kind. The two overlap for a moment, so that the change loses nothing.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures::{FutureExt, Stream, StreamExt};
use r2r::qos::ReliabilityPolicy;
use r2r::sensor_msgs::msg::Imu;

use crate::ros::runtime::{Ros, best_effort, ns_from_time, reliable};

const LOOK_PERIOD: Duration = Duration::from_millis(200);
/// Further behind the old subscription than this, a stamp has jumped and is no repeat.
const MAX_OVERLAP_NS: i64 = 10_000_000_000;

/// Dropping it ends the subscription.
type Messages = Box<dyn Stream<Item = Imu> + Unpin + Send>;

pub(super) struct Subscription {
    topic: String,
    /// After remapping.
    full_name: String,
    depth: usize,
    current: Messages,
    is_reliable: bool,
    /// Of the other kind, until it takes over.
    successor: Option<Messages>,
    handover: Handover,
    next_look: Instant,
}

impl Subscription {
    pub fn open(ros: &mut Ros, topic: &str, depth: usize) -> Result<Self> {
        Ok(Self {
            topic: topic.into(),
            full_name: ros.resolve(topic),
            depth,
            current: subscribe(&mut ros.node, topic, false, depth)?,
            is_reliable: false,
            successor: None,
            handover: Handover::default(),
            next_look: Instant::now(),
        })
    }

    /// Whether it is, or will be from the next sample on.
    pub fn is_reliable(&self) -> bool {
        self.is_reliable != self.successor.is_some()
    }

    /// What has come, in order and once each. Call it after every spin.
    pub fn take(&mut self) -> Vec<Imu> {
        let offered = self.successor.as_mut().map(drain).unwrap_or_default();
        let (messages, is_done) = self.handover.merge(drain(&mut self.current), offered);
        if let Some(successor) = self.successor.take_if(|_| is_done) {
            (self.current, self.is_reliable) = (successor, !self.is_reliable);
        }
        messages
    }

    /// From time to time, looks at the publishers, and gives the type of each.
    pub fn follow_publishers(&mut self, node: &mut r2r::Node) -> Option<Vec<String>> {
        if Instant::now() < self.next_look {
            return None;
        }
        self.next_look = Instant::now() + LOOK_PERIOD;
        let publishers = node.get_publishers_info_by_topic(&self.full_name, false).unwrap_or_default();
        let are_reliable =
            publishers.iter().all(|it| it.qos_profile.reliability == ReliabilityPolicy::Reliable);
        if !publishers.is_empty() && are_reliable != self.is_reliable() {
            self.handover.held.clear();
            self.successor = match self.successor {
                Some(_) => None,
                None => subscribe(node, &self.topic, are_reliable, self.depth).ok(),
            };
        }
        Some(publishers.into_iter().map(|it| it.topic_type).collect())
    }
}

fn subscribe(node: &mut r2r::Node, topic: &str, is_reliable: bool, depth: usize) -> Result<Messages> {
    let messages = node.subscribe(topic, if is_reliable { reliable(depth) } else { best_effort(depth) });
    Ok(Box::new(messages.with_context(|| format!("cannot subscribe to {topic:?}"))?))
}

fn drain(messages: &mut Messages) -> Vec<Imu> {
    std::iter::from_fn(|| messages.next().now_or_never().flatten()).collect()
}

fn stamp_ns(message: &Imu) -> i64 {
    ns_from_time(&message.header.stamp)
}

/// Joins what two subscriptions hear of one topic.
#[derive(Default)]
struct Handover {
    /// The successor's messages, while the current subscription works off older ones.
    held: Vec<Imu>,
    latest_ns: Option<i64>,
    /// The last stamp of the subscription before, until the present one has got that far.
    repeats_until_ns: Option<i64>,
}

impl Handover {
    /// Takes what each has heard in one spin. Also says whether the successor takes over now.
    fn merge(&mut self, mut current: Vec<Imu>, successor: Vec<Imu>) -> (Vec<Imu>, bool) {
        self.held.extend(successor);
        let has_met = |first: &Imu| current.last().is_none_or(|last| stamp_ns(last) >= stamp_ns(first));
        let is_done = self.held.first().is_some_and(has_met);
        current.retain(|message| self.is_news(message));
        if is_done {
            self.repeats_until_ns = self.latest_ns;
            let held = std::mem::take(&mut self.held);
            current.extend(held.into_iter().filter(|message| self.is_news(message)));
        }
        (current, is_done)
    }

    fn is_news(&mut self, message: &Imu) -> bool {
        let behind_ns = self.repeats_until_ns.map(|until_ns| until_ns - stamp_ns(message));
        let behind_ns = behind_ns.filter(|behind_ns| (0..MAX_OVERLAP_NS).contains(behind_ns));
        self.repeats_until_ns.take_if(|_| behind_ns.is_none_or(|behind_ns| behind_ns == 0));
        if behind_ns.is_none() {
            self.latest_ns = Some(stamp_ns(message));
        }
        behind_ns.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ros::messages::header;

    /// The stamps passed on, when the two subscriptions hear these in each spin. 0 stands for nothing.
    fn merged(old: &[i64], new: &[i64]) -> Vec<i64> {
        let (mut handover, mut has_changed, mut passed) = (Handover::default(), false, Vec::new());
        for pair in old.iter().zip(new) {
            let [old, new] = [pair.0, pair.1].map(|&stamp_ns| {
                Vec::from_iter((stamp_ns > 0).then(|| Imu { header: header(stamp_ns, ""), ..Imu::default() }))
            });
            let (messages, is_done) =
                if has_changed { handover.merge(new, Vec::new()) } else { handover.merge(old, new) };
            has_changed |= is_done;
            passed.extend(messages.iter().map(stamp_ns));
        }
        passed
    }

    #[test]
    fn a_change_of_subscription_loses_and_repeats_nothing() {
        // The new one is level with the old, ahead of it, behind it, and alone.
        assert_eq!(merged(&[1, 2, 3, 4], &[0, 2, 3, 4]), [1, 2, 3, 4]);
        assert_eq!(merged(&[1, 2, 3, 4, 5], &[0, 4, 5, 0, 6]), [1, 2, 3, 4, 5, 6]);
        assert_eq!(merged(&[1, 2, 3, 4, 0, 0], &[0, 0, 0, 3, 4, 5]), [1, 2, 3, 4, 5]);
        assert_eq!(merged(&[1, 0, 0], &[0, 7, 8]), [1, 7, 8]);
    }

    #[test]
    fn stamps_that_stick_or_go_back_are_still_heard_afterwards() {
        assert_eq!(merged(&[5, 5, 5, 5], &[0, 5, 5, 5]), [5, 5, 5, 5]);
        assert_eq!(merged(&[5, 6, 2, 3], &[0, 6, 2, 3]), [5, 6, 2, 3]);
        assert_eq!(merged(&[MAX_OVERLAP_NS + 9, 0, 0], &[0, 1, 2]), [MAX_OVERLAP_NS + 9, 1, 2]);
    }
}
