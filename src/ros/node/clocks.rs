//! The ROS clock beside one that nobody sets, so that a step of the first is seen for what it is.

use rustix::time::{ClockId, clock_gettime};

use crate::ros::runtime::Handle;

/// Two readings further apart than this were interrupted.
const READING_NS: i64 = 200_000;

/// One instant on both clocks.
#[derive(Clone, Copy, Debug)]
pub(in crate::ros) struct Clocks {
    /// 0 while a simulated clock is silent.
    pub ros_ns: i64,
    /// From any origin. Under `use_sim_time` it is the ROS clock, which then runs at a pace of its own.
    pub steady_ns: i64,
}

impl Clocks {
    pub fn read(handle: &Handle, use_sim_time: bool) -> Self {
        if use_sim_time {
            let ros_ns = handle.now_ns();
            return Self { ros_ns, steady_ns: ros_ns };
        }
        let mut attempts = 0;
        loop {
            let now = Self { steady_ns: oscillator_ns(), ros_ns: handle.now_ns() };
            attempts += 1;
            if oscillator_ns() - now.steady_ns < READING_NS || attempts == 5 {
                return now;
            }
        }
    }

    /// Turns a steady time into a ROS time.
    pub fn lead_ns(self) -> i64 {
        self.ros_ns - self.steady_ns
    }
}

/// `Instant` would not do: NTP slews it, chrony by up to 8%.
fn oscillator_ns() -> i64 {
    #[cfg(target_os = "linux")]
    let time = clock_gettime(ClockId::MonotonicRaw);
    #[cfg(not(target_os = "linux"))]
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec * 1_000_000_000 + time.tv_nsec
}
