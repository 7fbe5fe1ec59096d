//! What a bag's file gives, whichever way it is stored.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

/// Ten times the largest epoch. It binds only the topics that are read.
pub(super) const MAX_MESSAGE_BYTES: u64 = 1 << 20;

/// A topic as one file describes it.
#[derive(Debug, Default)]
pub(super) struct Channel {
    pub topic: String,
    /// Such as `sensor_msgs/msg/Imu`.
    pub type_name: String,
    /// The text of its `.msg` files, which older bags lack.
    pub definition: Option<String>,
}

pub(super) struct Message {
    pub channel: Arc<Channel>,
    /// When it was recorded, in nanoseconds since 1970 by the recorder's clock.
    pub logged_ns: u64,
    pub length: u64,
    /// `None` unless its channel is wanted and it is within the limit.
    pub data: Option<Vec<u8>>,
}

pub(super) enum Entry {
    Channel(Arc<Channel>),
    Message(Message),
    /// What was lost, and where.
    Damage(String),
}

/// Says which channels' messages are to be read. The others are only passed over.
pub(super) type Filter = Arc<dyn Fn(&Channel) -> bool + Send + Sync>;

/// One file of a bag.
pub(super) trait Storage: Send {
    /// Adds the next few entries; false once the file has ended.
    fn read_on(&mut self, entries: &mut VecDeque<Entry>) -> io::Result<bool>;
}
