use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::gnss::{Constellation, Observation, SPEED_OF_LIGHT, Satellite, Signal};

/// An instant as its first tag in milliseconds, and the antennas present as a string such as `"0-2"`.
type Seen = (i64, String);

fn epoch(tag_s: f64) -> Epoch {
    // Straddles the end of a week.
    Epoch::new(GpsTime::new(2300, 604_799.0 + tag_s), Vec::new())
}

fn drain(synchroniser: &mut Synchroniser, now_s: f64) -> Vec<Seen> {
    let describe = |set: Vec<Option<Epoch>>| {
        let time = set.iter().flatten().next().unwrap().time;
        let mark =
            |(index, slot): (usize, &Option<Epoch>)| slot.as_ref().map_or("-".into(), |_| index.to_string());
        (
            (time.seconds_since(epoch(0.0).time) * 1e3).round() as i64,
            set.iter().enumerate().map(mark).collect(),
        )
    };
    std::iter::from_fn(|| synchroniser.pop(now_s)).map(describe).collect()
}

/// Delivers `(antenna, tag)` pairs at `now_s`, taking what is ready after each.
fn deliver(synchroniser: &mut Synchroniser, now_s: f64, epochs: &[(usize, f64)]) -> Vec<Seen> {
    let mut seen = Vec::new();
    for &(antenna, tag_s) in epochs {
        synchroniser.push(antenna, epoch(tag_s), now_s);
        seen.extend(drain(synchroniser, now_s));
    }
    seen
}

/// Antennas that have run together at 10 Hz up to the tag 0.9.
fn running(antennas: usize) -> Synchroniser {
    let mut synchroniser = Synchroniser::new(antennas, 0.05);
    for tag_s in (0..10).map(|step| f64::from(step) / 10.0) {
        let epochs: Vec<_> = (0..antennas).map(|antenna| (antenna, tag_s)).collect();
        assert_eq!(deliver(&mut synchroniser, tag_s, &epochs).len(), 1);
    }
    synchroniser
}

fn seen(expected: &[(i64, &str)]) -> Vec<Seen> {
    expected.iter().map(|(tag_ms, antennas)| (*tag_ms, antennas.to_string())).collect()
}

#[test]
fn pairs_tags_off_the_round_second_and_across_clock_jumps() {
    let epochs = [(0, 0.994), (1, 1.008), (1, 1.107), (0, 1.095)];
    assert_eq!(deliver(&mut running(2), 1.0, &epochs), seen(&[(994, "01"), (1095, "01")]));
}

#[test]
fn waits_for_a_late_antenna_but_not_for_ever() {
    let mut synchroniser = running(2);
    assert_eq!(deliver(&mut synchroniser, 1.0, &[(0, 1.0)]), []);
    assert_eq!(synchroniser.deadline_s(), Some(1.05));
    assert_eq!(drain(&mut synchroniser, 1.049), []);
    assert_eq!(drain(&mut synchroniser, 1.05), seen(&[(1000, "0-")]));
    assert_eq!(deliver(&mut synchroniser, 1.06, &[(1, 1.004)]), []);
    assert_eq!((synchroniser.counts(1).late, synchroniser.counts(1).missing), (1, 1));
}

#[test]
fn does_not_wait_for_a_dead_antenna_and_takes_it_back() {
    let mut synchroniser = running(3);
    for tag_s in [1.0, 1.1, 1.2] {
        assert_eq!(deliver(&mut synchroniser, tag_s, &[(0, tag_s), (2, tag_s)]), []);
        assert_eq!(drain(&mut synchroniser, tag_s + 0.06).len(), 1);
    }
    assert_eq!(deliver(&mut synchroniser, 1.3, &[(0, 1.3), (2, 1.3), (1, 1.3)]), seen(&[(1300, "0-2")]));
    assert_eq!(deliver(&mut synchroniser, 1.4, &[(0, 1.4), (2, 1.4), (1, 1.4)]), seen(&[(1400, "012")]));
}

#[test]
fn a_slower_receiver_delays_nothing_and_misses_nothing() {
    let mut synchroniser = Synchroniser::new(2, 0.05);
    let mut missing = 0;
    for step in 0..60 {
        let tag_s = f64::from(step) / 10.0;
        let (epochs, slow) = ([(0, tag_s), (1, tag_s)], step % 10 == 0);
        let at_once = deliver(&mut synchroniser, tag_s, &epochs[..1 + usize::from(slow)]);
        drain(&mut synchroniser, tag_s + 0.06);
        if step <= 10 {
            missing = synchroniser.counts(1).missing;
        } else {
            assert_eq!(at_once, seen(&[(i64::from(step) * 100, if slow { "01" } else { "0-" })]));
        }
    }
    assert_eq!(synchroniser.counts(1).missing, missing);
}

#[test]
fn duplicates_are_counted_and_a_swapped_pair_is_sorted() {
    let mut synchroniser = running(2);
    let epochs = [(0, 0.9), (0, 1.1), (0, 1.0), (0, 1.0), (1, 1.0), (1, 1.1)];
    assert_eq!(deliver(&mut synchroniser, 1.1, &epochs), seen(&[(1000, "01"), (1100, "01")]));
    assert_eq!(synchroniser.counts(0).duplicate, 2);
}

#[test]
fn epochs_that_every_antenna_lost_are_counted() {
    let mut synchroniser = running(2);
    assert_eq!(deliver(&mut synchroniser, 1.3, &[(0, 1.301), (1, 1.299)]).len(), 1);
    assert_eq!((synchroniser.counts(0).missing, synchroniser.counts(1).missing), (3, 3));
}

#[test]
fn stray_tags_disturb_nothing() {
    let mut synchroniser = running(2);
    let epochs = [(1, 9e6), (0, 1.0), (1, 1.0), (0, -50.0), (1, -50.0), (0, 1.1), (1, 1.1)];
    assert_eq!(deliver(&mut synchroniser, 1.1, &epochs), seen(&[(1000, "01"), (1100, "01")]));
    assert_eq!((synchroniser.counts(0).stray, synchroniser.counts(1).stray), (1, 2));
}

#[test]
fn one_receiver_on_another_time_scale_does_not_stop_the_rest() {
    let mut synchroniser = running(3);
    let mut released = Vec::new();
    for tag_s in (10..110).map(|step| f64::from(step) / 10.0) {
        released.extend(deliver(&mut synchroniser, tag_s, &[(1, tag_s - 18.0), (0, tag_s), (2, tag_s)]));
    }
    assert_eq!(released.len(), 100);
    assert!(released.iter().all(|(_, antennas)| antennas == "0-2"));
    assert!(synchroniser.counts(1).stray > 0);
}

#[test]
fn follows_time_back_and_forward_without_loss() {
    let mut synchroniser = running(2);
    let epochs = [(0, 1.0), (0, -60.0), (1, -60.0), (0, -59.9), (1, -59.9), (0, 500.0), (1, 500.0)];
    let expected = [(1000, "0-"), (-60_000, "01"), (-59_900, "01"), (500_000, "01")];
    assert_eq!(deliver(&mut synchroniser, 1.0, &epochs), seen(&expected));
}

#[test]
fn a_slow_recording_played_fast_loses_nothing() {
    let epochs: Vec<_> = (0..40).map(|index| (index % 2, 30.0 * (index / 2) as f64)).collect();
    let released = deliver(&mut Synchroniser::new(2, 0.05), 0.0, &epochs);
    assert_eq!(released, (0..20).map(|step| (30_000 * step, "01".to_string())).collect::<Vec<_>>());
}

#[test]
fn files_merge_past_strays_swaps_and_unequal_spans() {
    let files = [vec![0.0, 1.0, 3.0, 2.0, 4.0, 5.0], vec![2.0, 9e5, 3.0, 4.0]];
    let mut files = files.map(Vec::into_iter);
    let mut synchroniser = Synchroniser::for_files(2);
    let mut released = Vec::new();
    while let Some(antenna) = synchroniser.wanted() {
        match files[antenna].next() {
            Some(tag_s) => synchroniser.push(antenna, epoch(tag_s), 0.0),
            None => synchroniser.finish(antenna),
        }
        released.extend(drain(&mut synchroniser, 0.0));
    }
    let expected = [
        (0, "0-"),
        (1000, "0-"),
        (2000, "01"),
        (3000, "01"),
        (4000, "01"),
        (5000, "0-"),
        (900_000_000, "-1"),
    ];
    assert_eq!(released, seen(&expected));
}

#[test]
fn under_random_abuse_every_epoch_is_accounted_for_and_pairing_recovers() {
    for seed in 0..40 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut synchroniser = Synchroniser::new(3, 0.05);
        let mut released = Vec::new();
        for step in 0..1200 {
            let now_s = f64::from(step) / 10.0;
            for antenna in 0..3 {
                let error_s = match random.random_range(0..8) {
                    _ if step >= 1000 => 0.0,
                    0 => continue,
                    1 => f64::from(random.random_range(-30..30)) / 10.0,
                    2 => random.random_range(-1e6..1e6),
                    _ => 0.0,
                };
                synchroniser.push(antenna, epoch(now_s + error_s), now_s);
            }
            // A stalled consumer, long enough to fill the queues.
            if !(200..900).contains(&step) || seed % 2 == 0 {
                released.extend(drain(&mut synchroniser, now_s + 0.06));
            }
            assert!(synchroniser.lanes.iter().all(|lane| lane.queue.len() <= CAPACITY));
        }
        assert!(released.iter().rev().take(100).all(|(_, antennas)| antennas == "012"), "seed {seed}");
        for antenna in 0..3 {
            let used =
                released.iter().filter(|(_, antennas)| antennas.contains(&antenna.to_string())).count();
            let counts = synchroniser.counts(antenna);
            assert_eq!(counts.received, used as u64 + counts.dropped(), "seed {seed}");
        }
    }
}

/// Measured at `instant_s` by a receiver whose clock is `offset_s` ahead. One pseudorange is false.
fn measured(instant_s: f64, offset_s: f64) -> Epoch {
    let observe = |number: u8| {
        let satellite = Satellite { constellation: Constellation::Gps, number };
        let range_m = 2e7 + f64::from(number) * (5e5 + 100.0 * instant_s);
        let error_s = if number == 2 { offset_s * 9.0 } else { 0.0 };
        let pseudorange_m = Some(range_m + (offset_s + error_s) * SPEED_OF_LIGHT);
        Observation { pseudorange_m, ..Observation::new(satellite, Signal { band: 1, attribute: 'C' }) }
    };
    Epoch { observations: (1..=6).map(observe).collect(), ..epoch(instant_s + offset_s) }
}

#[test]
fn free_running_clocks_pair_by_the_instant_of_measurement() {
    // From 20 Hz on, the nearest tag is another instant's. The second clock drifts, and is reset once.
    for interval_s in [1.0, 0.1, 0.05, 0.02] {
        for mut synchroniser in [Synchroniser::new(2, 0.25), Synchroniser::for_files(2)] {
            let (mut sent, mut released) = (Vec::new(), Vec::new());
            for step in 0..300 {
                let instant_s = f64::from(step) * interval_s;
                let pair =
                    [-0.03, 4e-4 * f64::from(step % 200)].map(|offset_s| measured(instant_s, offset_s));
                for antenna in if step % 3 == 0 { [1, 0] } else { [0, 1] } {
                    synchroniser.push(antenna, pair[antenna].clone(), instant_s);
                    released.extend(std::iter::from_fn(|| synchroniser.pop(instant_s)));
                }
                sent.push(pair.map(Some).to_vec());
            }
            (0..2).for_each(|antenna| synchroniser.finish(antenna));
            released.extend(std::iter::from_fn(|| synchroniser.pop(1e3)));
            assert!(released == sent, "every {interval_s} s");
        }
    }
}

#[test]
fn instants_pair_up_to_50_ms_apart_whatever_their_tags() {
    for (late_s, offset_s, instants) in
        [(0.045, 0.0, 5), (0.045, -0.045, 5), (0.06, 0.0, 10), (0.06, -0.06, 10)]
    {
        let mut synchroniser = Synchroniser::for_files(2);
        for instant_s in (0..5).map(f64::from) {
            synchroniser.push(0, measured(instant_s, 0.0), 0.0);
            synchroniser.push(1, measured(instant_s + late_s, offset_s), 0.0);
        }
        (0..2).for_each(|antenna| synchroniser.finish(antenna));
        assert_eq!(drain(&mut synchroniser, 0.0).len(), instants, "{late_s} {offset_s}");
    }
}

#[test]
fn nonsense_pseudoranges_do_not_move_an_epoch() {
    let mut synchroniser = Synchroniser::new(2, 0.25);
    for (step, scale) in [1.0, 1e3, 1.0, f64::NAN, -1e300, 1.0].into_iter().enumerate() {
        let mut odd = measured(step as f64, 0.04);
        odd.observations.iter_mut().for_each(|it| it.pseudorange_m = it.pseudorange_m.map(|it| it * scale));
        synchroniser.push(0, measured(step as f64, -0.03), step as f64);
        synchroniser.push(1, odd, step as f64);
        assert_eq!(drain(&mut synchroniser, step as f64)[0].1, "01");
    }
}
