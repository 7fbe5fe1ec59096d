//! Signals as receivers really give them: several codes on one band, and half cycles that are not yet resolved.

use riemocad::pipeline::Mode;

use crate::run::{PAIR, Run, TRIANGLE};

/// The second receiver leaves the quarter cycle between its two codes unmended, and the first mends it.
#[test]
fn satellites_with_another_code_on_a_band_are_used_apart_from_the_rest() {
    for (seed, antennas) in [(1, PAIR), (2, PAIR), (3, TRIANGLE)] {
        let mut run = Run::new(antennas).on("G1,G2", 8).seeded(seed);
        run.config.mode = Mode::Instant;
        let results = run.tampered(40, |_, epochs| {
            for (antenna, epoch) in epochs.iter_mut().flatten().enumerate() {
                for it in epoch.observations.iter_mut().filter(|it| it.signal.band == 2).step_by(2) {
                    it.signal.attribute = 'W';
                    it.phase_cycles = it.phase_cycles.map(|cycles| cycles + 0.25 * f64::from(antenna == 1));
                }
            }
        });
        results.assert_right(0.95);
        let used = |results: &crate::run::Results| {
            results.last().signals.iter().filter(|it| it.phase_residual_m.is_some()).count()
        };
        assert_eq!(used(&results), used(&run.epochs(40)), "seed {seed}");
    }
}

#[test]
fn unresolved_half_cycles_give_more_fixes_than_none_and_no_wrong_one() {
    let [mut with, mut without] = [0.0; 2];
    for seed in 1..=10 {
        let mut run = Run::new(if seed % 5 == 0 { TRIANGLE } else { PAIR }).gps_l1(8).seeded(seed);
        run.scenario.faults.flagged_slip_rate = 0.5;
        let results = run.epochs(80);
        assert_eq!(results.wrong(), 0, "seed {seed}");
        with += 10.0 * results.fixed_share();
        let dropped = run.tampered(80, |_, epochs| {
            let all = epochs.iter_mut().flatten().flat_map(|epoch| &mut epoch.observations);
            all.filter(|it| it.half_cycle_unresolved).for_each(|it| it.phase_cycles = None);
        });
        without += 10.0 * dropped.fixed_share();
    }
    println!(
        "a lock lost in every second epoch: {with:.1}% fixed with the half cycles, {without:.1}% without"
    );
    assert!(with > without + 10.0);
}
