//! A damaged bag gives what is whole, says what is not, and never panics.

use rand::{Rng, SeedableRng};

use super::writing::{mcap, sqlite, zstd};
use super::*;

fn is_start_of(cut: &Contents, clean: &Contents) -> bool {
    cut.epochs.iter().all(|epochs| clean.epochs.iter().any(|whole| whole.starts_with(epochs)))
}

#[test]
fn a_cut_off_file_reads_up_to_the_cut() {
    let Some((messages, clean)) = recorded() else { return };
    // Each with the messages that a cut may take beyond its own place: a block of the compression, or a page.
    for (bytes, slack) in [
        (mcap(&messages, None), 1),
        (mcap(&messages, Some("")), 1),
        (mcap(&messages, Some("zstd")), 16),
        (mcap(&messages, Some("lz4")), 16),
        (sqlite(&messages), 6),
        (zstd(&mcap(&messages, None)), 80),
    ] {
        for percent in (7..100).step_by(13).filter(|percent| slack < 80 || *percent > 80) {
            let cut = &bytes[..bytes.len() * percent / 100];
            // Some file systems keep the length, and lose the content.
            for cut in [cut.to_vec(), [cut, &[0; 8192]].concat()].map(read_bytes) {
                let (count, warnings) = (cut.epochs.concat().len() + 8, &cut.warnings);
                assert!(is_start_of(&cut, &clean), "slack {slack} at {percent}%");
                assert!(count + slack + 6 >= 128 * percent / 100, "slack {slack} at {percent}%: {count}");
                assert!(
                    warnings.iter().any(|it| it.contains("cut off") || it.contains("damaged")),
                    "{warnings:?}"
                );
            }
        }
    }
}

#[test]
fn a_damaged_chunk_or_page_costs_only_itself() {
    let Some((messages, clean)) = recorded() else { return };
    // The first chunk also holds the topics' names.
    for (compression, place) in [("", 100), ("zstd", 95), ("", 100_000), ("lz4", 30_000), ("zstd", 30_000)] {
        let mut bytes = mcap(&messages, Some(compression));
        bytes[place] ^= 0x55;
        let damaged = read_bytes(bytes);
        assert_eq!(
            damaged.epochs.concat().len() + damaged.ephemerides.len(),
            128 - 16,
            "{compression} {place}"
        );
        assert!(damaged.warnings.len() == 1 && damaged.warnings[0].contains("the chunk at byte"));
        assert!(damaged.epochs.concat().iter().all(|epoch| clean.epochs.concat().contains(epoch)));
    }
    let mut bytes = sqlite(&messages);
    bytes[30 * 4096..31 * 4096].fill(0);
    let damaged = read_bytes(bytes);
    assert!((116..120).contains(&damaged.epochs.concat().len()) && damaged.warnings[0].contains("damaged"));
}

#[test]
fn a_message_that_cannot_be_read_is_counted_with_its_cause() {
    let Some((messages, _)) = recorded() else { return };
    let good = &messages[100].data;
    for (data, words) in [
        (good[..good.len() - 30].to_vec(), "does not have the fields"),
        ([&good[..], &[0; 16]].concat(), "does not have the fields"),
        ([&[0, 0], &good[2..]].concat(), "little-endian"),
        (vec![0; (1 << 20) + 1], "over 1 MiB"),
        (zstd(&vec![0; 3 << 20]), "over 1 MiB"),
        (zstd(good)[..50].to_vec(), "compressed data is damaged"),
    ] {
        let mut messages = messages.clone();
        messages[100].data = data;
        for bag in [mcap(&messages, Some("")), sqlite(&messages)].map(read_bytes) {
            assert_eq!((bag.epochs.concat().len(), bag.warnings.len()), (119, 1));
            assert!(bag.warnings[0].starts_with(&messages[100].topic) && bag.warnings[0].contains(words));
        }
    }
}

#[test]
fn mutated_bags_never_panic_or_give_a_nan() {
    let Some((messages, _)) = recorded() else { return };
    let messages = &messages[6..12];
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for clean in
        [mcap(messages, None), mcap(messages, Some("zstd")), mcap(messages, Some("lz4")), sqlite(messages)]
    {
        for _ in 0..150 {
            let mut bytes = clean.clone();
            for _ in 0..random.random_range(1..5) {
                let (start, value) = (random.random_range(0..bytes.len()), [0xff, random.random()]);
                let value = value[random.random_range(0..2)];
                bytes[start..].iter_mut().take(random.random_range(1..9)).for_each(|byte| *byte = value);
            }
            let epochs = try_read_bytes(bytes).unwrap_or_default().epochs.concat();
            let values = (epochs.iter().flat_map(|epoch| &epoch.observations))
                .flat_map(|it| [it.pseudorange_m, it.phase_cycles, it.doppler_hz, it.cn0_dbhz]);
            assert!(values.flatten().all(f64::is_finite));
        }
    }
}
