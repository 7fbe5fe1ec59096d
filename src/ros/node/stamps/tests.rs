use super::*;

const UTC_NS: i64 = 1_700_000_000 * SECOND_NS;
/// How far a ROS clock that was never set is ahead of UTC.
const UNSET_S: f64 = -1.6e9;

/// Epochs at 10 Hz. Each function takes the seconds since the first measurement.
struct Run<'run> {
    stamper: Stamper,
    seconds: f64,
    /// `None` loses the epoch.
    delay_s: &'run dyn Fn(f64) -> Option<f64>,
    /// The ROS clock less UTC.
    ahead_s: &'run dyn Fn(f64) -> f64,
    drift: f64,
    tag_error_s: &'run dyn Fn(f64) -> f64,
}

impl Default for Run<'_> {
    fn default() -> Self {
        Self {
            stamper: Stamper::new(StampSource::Arrival, 0.0, false),
            seconds: 100.0,
            delay_s: &|_| Some(0.0),
            ahead_s: &|_| UNSET_S,
            drift: 0.0,
            tag_error_s: &|_| 0.0,
        }
    }
}

impl Run<'_> {
    /// Each delivered epoch's time, and the error of its stamp on the ROS clock as it stands at the arrival.
    fn errors_s(&mut self) -> Vec<(f64, Result<f64, Unstamped>)> {
        let ns = |seconds: f64| (seconds * 1e9).round() as i64;
        let error = |time_s: f64| {
            let arrival_s = time_s + (self.delay_s)(time_s)?;
            let ros_ns = |at_s: f64| UTC_NS + ns((self.ahead_s)(arrival_s)) + ns(at_s * (1.0 + self.drift));
            let steady_ns = if self.stamper.is_simulated {
                ros_ns(arrival_s)
            } else {
                ns(9.0 + arrival_s * (1.0 + self.drift))
            };
            let now = Clocks { ros_ns: ros_ns(arrival_s), steady_ns };
            let utc_ns = UTC_NS + ns(time_s + (self.tag_error_s)(time_s));
            let sample = Sample { utc_ns, arrival_ns: steady_ns, is_played: false };
            self.stamper.learn(sample, now);
            let stamp_ns =
                self.stamper.stamp(sample, 0.0, now).inspect(|stamp_ns| assert!(*stamp_ns <= now.ros_ns));
            Some((time_s, stamp_ns.map(|stamp_ns| (stamp_ns - ros_ns(time_s)) as f64 / 1e9)))
        };
        (0..(self.seconds * 10.0) as u32).map(|step| f64::from(step) / 10.0).filter_map(error).collect()
    }

    /// Checks every stamp, and gives the times of the epochs without one.
    fn withheld_s(&mut self, tolerance_s: f64) -> Vec<f64> {
        let withheld = |(time_s, error_s): (f64, Result<f64, Unstamped>)| {
            assert!(
                error_s.is_err() || error_s.is_ok_and(|it| it.abs() <= tolerance_s),
                "{error_s:?} at {time_s} s"
            );
            error_s.is_err().then_some(time_s)
        };
        self.errors_s().into_iter().filter_map(withheld).collect()
    }
}

/// A link that stops at `start_s` for `length_s`, and then hands over `speed` seconds of data each second.
fn stall(start_s: f64, length_s: f64, speed: f64) -> impl Fn(f64) -> Option<f64> {
    move |time_s| {
        let left_s = length_s - (time_s - start_s) * (1.0 - 1.0 / speed);
        Some(if time_s < start_s { 0.0 } else { left_s.max(0.0) })
    }
}

#[test]
fn jitter_and_the_stated_latency_are_removed_on_a_drifting_clock() {
    for drift in [-1e-4, 1e-4] {
        let stamper = Stamper::new(StampSource::Arrival, 0.03, false);
        let delay_s = &|time_s: f64| Some(0.03 + ((time_s * 10.0).round() + 3.0) % 7.0 * 0.012);
        let errors_s = Run { stamper, delay_s, drift, ..Run::default() }.errors_s();
        assert!(errors_s[5..].iter().all(|(_, error_s)| error_s.unwrap().abs() < 0.001), "{errors_s:?}");
    }
}

#[test]
fn a_backlog_keeps_the_instants_of_its_measurements_however_it_drains() {
    for length_s in [0.7, 5.0, 25.0, 600.0] {
        // The last two never catch up.
        for speed in [1e9, 10.0, 1.02, 1.0, 0.9] {
            for ahead_s in [0.0, UNSET_S] {
                let (delay_s, ahead_s) = (&stall(10.0, length_s, speed), &|_| ahead_s);
                let mut run = Run { seconds: 1000.0, delay_s, ahead_s, drift: 3e-5, ..Run::default() };
                assert_eq!(run.withheld_s(0.2), [0.0; 0], "{length_s} s at {speed}");
                if length_s > 1.0 {
                    assert_eq!(run.stamper.incidents.stalls, 1);
                    assert!(run.stamper.incidents.stall_s >= length_s - 0.01);
                }
            }
        }
    }
}

#[test]
fn a_link_that_falls_behind_by_degrees_is_not_taken_for_drift() {
    let mut run = Run { seconds: 1000.0, delay_s: &|time_s| Some(0.003 * time_s), ..Run::default() };
    assert_eq!(run.withheld_s(0.01), [0.0; 0]);
    assert!(run.stamper.stall_s().is_some_and(|stall_s| stall_s > 2.9));
}

#[test]
fn after_hours_stamps_wait_for_the_backlog_to_clear() {
    for drift in [-1e-4, 1e-4] {
        let (delay_s, seconds) = (&stall(10.0, 10_000.0, 20.0), 11_000.0);
        let withheld_s = Run { seconds, delay_s, drift, ..Run::default() }.withheld_s(0.25);
        assert!(withheld_s[0] > 1200.0 && withheld_s[withheld_s.len() - 1] < 10_540.0);

        // The same with all but the last minute of the backlog lost, and with all of it.
        for kept_s in [60.0, 0.0] {
            let resumed = stall(10_000.0, kept_s, 20.0);
            let delay_s = &|time_s| resumed(time_s).filter(|_| !(10.0..10_000.0).contains(&time_s));
            let withheld_s = Run { seconds, delay_s, drift, ..Run::default() }.withheld_s(0.01);
            assert!(withheld_s.len() as f64 <= 10.0 * (1.06 * kept_s + 2.2));
        }
    }
}

#[test]
fn a_backlog_before_the_first_epoch_is_withheld_on_a_clock_near_utc() {
    for source in [StampSource::Arrival, StampSource::Gnss] {
        for (speed, ahead_s) in [(1e9, 0.0), (1.5, 0.0), (1.5, 40.0), (10.0, -100.0)] {
            let (stamper, delay_s) = (Stamper::new(source, 0.0, false), &stall(0.0, 25.0, speed));
            let withheld_s =
                Run { stamper, delay_s, ahead_s: &|_| ahead_s, ..Run::default() }.withheld_s(0.05);
            assert!(withheld_s.len() > 200 && withheld_s[withheld_s.len() - 1] < 77.2);
        }
    }
}

#[test]
fn steps_of_the_ros_clock_are_followed_at_once_even_in_a_stall() {
    let ahead_s = &|time_s: f64| [0.0, 25.0, 3600.0, -100.0, -100.7, 0.0][time_s as usize / 20];
    for delay_s in [stall(0.0, 0.0, 1.0), stall(30.0, 25.0, 3.0)] {
        let mut run = Run { delay_s: &delay_s, ahead_s, ..Run::default() };
        assert_eq!(run.withheld_s(1e-6), [0.0; 0]);
        assert_eq!(run.stamper.incidents.clock_steps, 4);
    }
}

#[test]
fn a_step_of_the_tags_is_followed_and_one_stray_tag_is_not() {
    let stepped = |time_s: f64| if time_s < 30.0 { 0.0 } else { 18.0 };
    let stray = |time_s: f64| if time_s == 30.0 { 1.5 } else { 0.0 };
    for tag_error_s in [&stepped as &dyn Fn(f64) -> f64, &stray] {
        // The synchroniser drops what comes before a tag that it has released.
        let delay_s = &|time_s| (time_s <= 30.0 || time_s > 31.5).then_some(0.0);
        assert_eq!(Run { tag_error_s, delay_s, ..Run::default() }.withheld_s(1e-6), [0.0; 0]);
    }
}

#[test]
fn a_simulated_clock_tells_a_step_from_a_stall_by_whether_it_drains() {
    let simulated = || Run { stamper: Stamper::new(StampSource::Arrival, 0.0, true), ..Run::default() };
    let ahead_s = &|time_s: f64| [0.0, 25.0, -100.0, -100.0][time_s as usize / 30];
    let withheld_s = Run { ahead_s, ..simulated() }.withheld_s(1e-6);
    assert!(withheld_s.len() <= 40 && withheld_s[0] == 30.0);
    for speed in [1e9, 1.5] {
        let withheld_s = Run { delay_s: &stall(10.0, 25.0, speed), ..simulated() }.withheld_s(0.02);
        assert!(withheld_s.len() <= 16);
    }
}

#[test]
fn tags_are_used_only_on_a_clock_that_follows_utc() {
    for (ahead_s, expected_s) in [(0.0, 0.0), (18.0, 0.08), (-1.0, 0.08)] {
        let stamper = Stamper::new(StampSource::Gnss, 0.0, false);
        let errors_s =
            Run { stamper, ahead_s: &|_| ahead_s, delay_s: &|_| Some(0.08), ..Run::default() }.errors_s();
        assert!(errors_s[20..].iter().all(|(_, error_s)| *error_s == Ok(expected_s)));
    }
}

#[test]
fn stamps_never_go_back_unless_the_clock_does() {
    let mut stamper = Stamper::new(StampSource::Arrival, 0.2, true);
    let at = |step: i64| 500 * SECOND_NS + step * SECOND_NS / 10;
    let mut stamp = |utc_ns, arrival, now| {
        let sample = Sample { utc_ns, arrival_ns: at(arrival), is_played: false };
        let now = Clocks { ros_ns: at(now), steady_ns: at(now) };
        stamper.reset();
        stamper.learn(sample, now);
        stamper.stamp(sample, 0.0, now)
    };
    assert_eq!(stamp(UTC_NS, 10, 10), Ok(at(8)));
    assert_eq!(stamp(UTC_NS - 60 * SECOND_NS, 10, 10), Ok(at(8) + 1));
    assert_eq!(stamp(UTC_NS, 5, 10), Err(Unstamped::Overtaken));
    assert_eq!(stamp(UTC_NS, 11, 0), Err(Unstamped::NoClock));
    assert_eq!(stamp(UTC_NS, 3, 3), Ok(at(1)));
}
