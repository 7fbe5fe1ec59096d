use super::*;
use crate::gnss::{Constellation, Observation};
use crate::ros::node::settings::StampSource;

fn epochs(interval_s: f64) -> u32 {
    1000.max((3.0 / interval_s) as u32)
}

/// A backlog on a clock that the test moves.
struct Bench {
    backlog: Backlog,
    stamper: Stamper,
    origin: Instant,
    now_s: f64,
}

impl Bench {
    fn new() -> Self {
        let stamper = Stamper::new(StampSource::Arrival, 0.0, false);
        Self { backlog: Backlog::default(), stamper, origin: Instant::now(), now_s: 0.0 }
    }

    fn clocks(&self) -> Clocks {
        let ros_ns = 1_000_000_000 + (self.now_s * 1e9) as i64;
        Clocks { ros_ns, steady_ns: ros_ns }
    }

    fn arrival(&self, tag_s: f64) -> Arrival {
        let satellite = Satellite { constellation: Constellation::Gps, number: 5 };
        let observations = vec![Observation::new(satellite, Signal { band: 1, attribute: 'C' })];
        Arrival {
            epoch: Epoch::new(GpsTime::new(2400, tag_s), observations),
            arrival_ns: self.clocks().steady_ns,
            received: self.origin + Duration::from_secs_f64(self.now_s),
            playback: None,
            ends_rewind: false,
        }
    }

    fn push(&mut self, tag_s: f64, change: impl FnOnce(&mut Vec<Option<Arrival>>)) {
        let mut arrivals = vec![Some(self.arrival(tag_s)), Some(self.arrival(tag_s))];
        change(&mut arrivals);
        self.backlog.push(arrivals);
    }

    fn next(&mut self) -> Option<EpochSet> {
        let (now, instant) = (self.clocks(), self.origin + Duration::from_secs_f64(self.now_s));
        self.backlog.next(&mut self.stamper, now, instant)
    }

    /// The age of a set by its stamp.
    fn age_s(&mut self, set: &EpochSet) -> f64 {
        let now = self.clocks();
        (now.ros_ns - self.stamper.stamp(set.sample, 0.0, now).unwrap()) as f64 / 1e9
    }

    /// Solves 1000 epochs of `interval_s`, or 3 s of them, and gives each result with its age.
    fn run(
        &mut self,
        interval_s: f64,
        cost_s: impl Fn(usize) -> f64,
        change: impl Fn(u32, &mut Vec<Option<Arrival>>),
    ) -> Vec<(EpochSet, f64)> {
        let (mut results, mut sent) = (Vec::new(), 0);
        let epochs = epochs(interval_s);
        while sent < epochs || !self.backlog.queue.is_empty() {
            let now_s = self.now_s;
            while sent < epochs && f64::from(sent) * interval_s <= now_s {
                self.now_s = f64::from(sent) * interval_s;
                self.push(self.now_s, |arrivals| change(sent, arrivals));
                sent += 1;
            }
            self.now_s = now_s;
            if let Some(set) = self.next() {
                self.backlog.note_cost(Duration::from_secs_f64(cost_s(results.len())));
                self.now_s += cost_s(results.len());
                let age_s = self.age_s(&set);
                results.push((set, age_s));
            } else {
                self.now_s += 0.001;
            }
        }
        results
    }
}

#[test]
fn under_overload_results_stay_fresh_and_every_epoch_is_counted() {
    for cost_s in [0.003, 0.03, 0.3] {
        for load in [1.2, 3.0, 30.0] {
            let mut bench = Bench::new();
            let results = bench.run(cost_s / load, |_| cost_s, |_, _| {});
            // The last epoch has no newer one to give way to.
            let oldest_s = results[3..results.len() - 1].iter().map(|(_, age_s)| *age_s).fold(0.0, f64::max);
            assert!(
                oldest_s < 0.5_f64.max(cost_s + cost_s / load + 0.01),
                "{oldest_s} s at {cost_s} s, {load}"
            );
            assert!(bench.backlog.skipped > 0);
            assert_eq!(results.len() as u64 + bench.backlog.skipped, u64::from(epochs(cost_s / load)));
        }
    }
}

#[test]
fn one_slow_epoch_skips_nothing() {
    let results = Bench::new().run(0.05, |index| if index == 100 { 2.0 } else { 0.002 }, |_, _| {});
    assert_eq!(results.len(), 1000);
}

#[test]
fn slips_in_skipped_epochs_reach_the_tracking_once() {
    let slip = |index: u32, arrivals: &mut Vec<Option<Arrival>>| {
        arrivals[1].as_mut().unwrap().epoch.observations[0].slip = index % 100 == 50;
    };
    let results = Bench::new().run(0.01, |_| 0.1, slip);
    let slipped = |antenna: usize| {
        let sets = results.iter().map(|(set, _)| set);
        sets.filter(move |set| set.epochs[antenna].as_ref().unwrap().observations[0].slip)
    };
    assert_eq!((slipped(0).count(), slipped(1).count()), (0, 10));
    assert!(slipped(1).all(|set| (0.499..0.8).contains(&set.time.tow_s().fract())));
}

#[test]
fn skipping_prefers_instants_that_a_slower_receiver_shares() {
    let slower = |index: u32, arrivals: &mut Vec<Option<Arrival>>| {
        _ = arrivals[1].take_if(|_| !index.is_multiple_of(5))
    };
    let results = Bench::new().run(0.02, |_| 0.21, slower);
    assert!(results[3..results.len() - 3].iter().all(|(set, _)| set.antennas() == 2));
}

#[test]
fn a_burst_at_the_start_is_dated_by_its_end_on_any_clock() {
    let mut bench = Bench::new();
    for step in 0..=250 {
        bench.now_s = 100.0 + f64::from(step) * 0.004;
        bench.push(f64::from(step) * 0.1, |_| {});
        assert!(bench.next().is_none());
    }
    bench.now_s += 0.3;
    let first = bench.next().unwrap();
    assert!((bench.age_s(&first) - 25.3).abs() < 1e-6);
}

#[test]
fn a_break_in_the_tags_is_no_stall() {
    let rewound = |arrival: &mut Arrival| arrival.ends_rewind = true;
    let played = |arrival: &mut Arrival| arrival.playback = Some("2".into());
    for (tag_s, mark, age_s) in [
        (99.0, &(|_: &mut Arrival| {}) as &dyn Fn(&mut Arrival), 0.0),
        (101.0, &rewound, 0.0),
        (101.0, &played, 0.0),
        (101.0, &|_| {}, 9.0),
    ] {
        let mut bench = Bench::new();
        for (now_s, tag_s) in [(0.0, 100.0), (10.0, tag_s)] {
            bench.now_s = now_s;
            bench
                .push(tag_s, |arrivals| arrivals.iter_mut().flatten().filter(|_| now_s > 0.0).for_each(mark));
            let set = bench.next().or_else(|| {
                bench.now_s += 0.3;
                bench.next()
            });
            let expected_s = bench.now_s - now_s + if now_s > 0.0 { age_s } else { 0.0 };
            assert!((bench.age_s(&set.unwrap()) - expected_s).abs() < 1e-6);
        }
    }
}
