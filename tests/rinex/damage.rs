//! Damaged files lose only what is damaged, say so, and never panic.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::*;

#[test]
fn a_file_cut_anywhere_gives_only_true_records() {
    for text in [VERSION_2, VERSION_3, COMPACT_1, COMPACT_3, &navigation::sample()] {
        let clean = read(text);
        let body = text.find("END OF HEADER").unwrap();
        read(&text[..body]).assert_error("ends before END OF HEADER");
        for end in body + 13..text.len() {
            let cut = read(&text[..end]);
            assert_eq!(cut.error, None, "at {end}");
            assert!(clean.ephemerides.starts_with(&cut.ephemerides), "at {end}");
            // The last epoch may be kept short of some values, but then with a warning.
            let doubtful = cut.warnings.iter().any(|warning| warning.contains("the last line"));
            let whole = cut.epochs.len().saturating_sub(usize::from(doubtful));
            assert_eq!(cut.epochs[..whole], clean.epochs[..whole], "at {end}");
        }
    }
}

#[test]
fn a_cut_off_record_is_reported() {
    for text in [VERSION_2, VERSION_3, COMPACT_1, COMPACT_3] {
        let (clean, cut) = (read(text), read(&text[..text.len() - 3]));
        cut.assert_one_warning("cut off");
        assert_eq!(cut.epochs, clean.epochs[..clean.epochs.len() - 1]);
    }
    let sample = navigation::sample();
    read(&sample[..sample.len() - 100]).assert_one_warning("E11");
    let packed = gzip(VERSION_3.repeat(20));
    let cut = read(&packed[..packed.len() - 30]);
    assert!(cut.error.is_none() && cut.epochs.len() > 100 && cut.warnings[0].contains("cut off"));
}

#[test]
fn a_lost_line_loses_one_epoch_or_the_satellite_that_it_named() {
    let mut lines: Vec<&str> = VERSION_3.split_inclusive('\n').collect();
    lines.remove(10);
    let (mut clean, damaged) = (read(VERSION_3), read(lines.concat()));
    clean.epochs[0].observations.retain(|observation| observation.satellite.number != 12);
    damaged.assert_one_warning("line 13: ");
    assert_eq!(damaged.epochs, clean.epochs);

    for (text, line, epoch, noticed) in [(VERSION_3, 13, 1, 14), (VERSION_2, 37, 1, 42)] {
        let mut lines: Vec<&str> = text.split_inclusive('\n').collect();
        lines.remove(line);
        let (mut clean, damaged) = (read(text), read(lines.concat()));
        clean.epochs.remove(epoch);
        damaged.assert_one_warning(&format!("line {noticed}: "));
        assert_eq!(damaged.epochs, clean.epochs);
    }
}

#[test]
fn a_compact_file_resumes_at_its_next_full_epoch() {
    let damaged = read(edit(COMPACT_3, "3&21500000000", "3&215x0000000"));
    assert_eq!(damaged.epochs, read(VERSION_3).epochs[4..]);
    assert!(damaged.warnings[0].contains("damaged"));
}

#[test]
fn a_garbled_or_shifted_line_loses_one_satellite() {
    let mut expected = read(VERSION_3).epochs;
    expected[0].observations.retain(|observation| observation.satellite.number != 5);
    for (old, new) in [("21500000.000", "215O0000.000"), ("G05 ", "G05  "), ("G05 ", "G05"), ("G05", "E05")] {
        let damaged = read(edit(VERSION_3, old, new));
        damaged.assert_one_warning("line 10: ");
        assert_eq!(damaged.epochs, expected);
    }
}

#[test]
fn limits_on_lines_types_and_warnings() {
    read(format!("{VERSION_3}{}", "9".repeat(20_000))).assert_error("longer than 16384 bytes");
    read(edit(VERSION_3, "R    2", "R 1000")).assert_error("0 to 999");
    read(edit(VERSION_3, "R    2 C1C L1C", "R    3 L1C    "))
        .assert_error("3 observation types are declared, but 1 listed");
    let noisy = read(VERSION_3.to_owned() + &"> 2024 03 01 00 00  9.0000000  0  1\n".repeat(100));
    assert_eq!((noisy.warnings.len(), noisy.warnings[20].as_str()), (21, "80 more warnings were not shown"));
}

/// Set `RIEMOCAD_FUZZ_CASES` for a longer run.
#[test]
fn mutated_files_never_panic_or_give_a_nan() {
    let cases = std::env::var("RIEMOCAD_FUZZ_CASES").map_or(5000, |count| count.parse().unwrap());
    let samples = [VERSION_2, VERSION_3, COMPACT_1, COMPACT_3, &navigation::sample()];
    let tokens =
        ["\n", ">", "&", "9&", "999", "-", "nan", "1e308", "9223372036854775807", "\t", "\0", "  4  1\n"];
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(7);
    for case in 0..cases {
        let mut bytes = samples.choose(&mut random).unwrap().as_bytes().to_vec();
        for _ in 0..random.random_range(1..6) {
            let donor = samples.choose(&mut random).unwrap().as_bytes();
            let new = match random.random_range(0..4) {
                0 => vec![random.random()],
                1 => vec![random.random_range(b'0'..=b'9')],
                2 => tokens.choose(&mut random).unwrap().as_bytes().to_vec(),
                _ => {
                    donor[random.random_range(0..donor.len() - 100)..][..random.random_range(0..100)].to_vec()
                }
            };
            let start = random.random_range(0..bytes.len());
            let removed = if random.random() { new.len() } else { random.random_range(0..40) };
            bytes.splice(start..bytes.len().min(start + removed), new);
        }
        let contents = read(bytes);
        let values = (contents.epochs.iter().flat_map(|epoch| &epoch.observations))
            .flat_map(|it| [it.pseudorange_m, it.phase_cycles, it.doppler_hz, it.cn0_dbhz])
            .flatten();
        let radii = contents.ephemerides.iter().map(|it| it.state(it.orbit_time).position_m.norm());
        assert!(values.chain(radii).all(f64::is_finite), "case {case}");
    }
}
