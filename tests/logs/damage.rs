//! Seeded properties of the decoder on real logs that are cut up, padded and damaged.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use riemocad::formats::{Counts, Record, StreamDecoder};
use riemocad::gnss::GpsTime;

use crate::frames::{contents, seal};
use crate::{LOGS, common, oem};

/// The contents, as `seal` takes them, of the frames in the first 200 kB of each log, and in those written here.
fn logs() -> Vec<Vec<Vec<u8>>> {
    let Some(folder) = common::data("logs") else { return Vec::new() };
    let start = |bytes: Vec<u8>| contents(&bytes[..bytes.len().min(200_000)]);
    let real = LOGS.into_iter().chain(["../gavlab_novatel_test1/native1.nov"]);
    real.map(|name| start(std::fs::read(folder.join(name)).unwrap())).chain(oem::written()).collect()
}

fn decode(pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> (Vec<Record>, Counts) {
    let (mut decoder, mut records) = (StreamDecoder::new(GpsTime::new(2400, 0.0)), Vec::new());
    for piece in pieces {
        decoder.push(piece.as_ref());
        records.extend(std::iter::from_fn(|| decoder.pop()));
    }
    decoder.flush();
    records.extend(std::iter::from_fn(|| decoder.pop()));
    (records, decoder.counts().clone())
}

fn sealed(contents: &[Vec<u8>]) -> Vec<Vec<u8>> {
    contents.iter().map(|content| seal(content)).collect()
}

#[test]
fn the_size_of_the_pieces_does_not_matter() {
    for frames in logs().iter().map(|log| sealed(log)) {
        let whole = decode([frames.concat()]);
        assert!(whole.0.len() > 10 && whole.1.skipped_bytes + whole.1.malformed_frames == 0);
        for size in [1, 7, 1000] {
            assert!(decode(frames.concat().chunks(size)) == whole, "pieces of {size}");
        }
    }
}

#[test]
fn noise_between_frames_is_counted_and_changes_nothing() {
    const NMEA: &[u8] = b"$GPGLL,,,,,,V,N*64\r\n";
    let lures: [&[u8]; 5] =
        [b"\xB5\x62\x02\x15\xFF\x1F", b"\xD3\x03\xFF", b"$@\0\0\xBB\x0F\0\x20", b"$GNGGA,1", b""];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for frames in logs().iter().map(|log| sealed(log)) {
        let (mut noisy, mut noise_bytes) = (Vec::new(), 0);
        for frame in &frames {
            let mut noise = lures[random.random_range(0..lures.len())].to_vec();
            noise.extend((0..random.random_range(0..20)).map(|_| random.random::<u8>()));
            noise_bytes += noise.len() as u64;
            noisy.extend([noise, frame.clone(), NMEA.to_vec()]);
        }
        let (records, counts) = decode(noisy);
        assert!(records == decode(&frames).0);
        assert_eq!(counts.skipped_bytes, noise_bytes);
    }
}

#[test]
fn a_damaged_or_cut_frame_costs_only_itself() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for frames in logs().iter().map(|log| sealed(log)) {
        let (mut damaged, mut intact) = (Vec::new(), Vec::new());
        for (index, frame) in frames.iter().enumerate() {
            let (mut frame, place) = (frame.clone(), random.random_range(0..frame.len()));
            match index % 10 {
                3 => frame[place] ^= 1 << random.random_range(0..8),
                7 => frame.truncate(place / 2),
                _ => intact.push(frame.clone()),
            }
            damaged.push(frame);
        }
        let (records, counts) = decode(&damaged);
        assert!(records == decode(&intact).0);
        assert!((frames.len() / 8..=frames.len() / 5 + 1).contains(&(counts.damaged_frames as usize)));
    }
}

#[test]
fn nonsense_behind_a_good_checksum_gives_no_panic_and_no_nan() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    for log in logs() {
        let mut malformed = 0;
        for _ in 0..20 {
            let (records, counts) = decode(log.iter().map(|content| {
                let mut content = content.clone();
                for _ in 0..random.random_range(0..4) {
                    let reach = [20, content.len()][random.random_range(0..2)].min(content.len());
                    let start = random.random_range(0..reach);
                    let value = [0, 0xFF, random.random()][random.random_range(0..3)];
                    content[start..]
                        .iter_mut()
                        .take(random.random_range(1..9))
                        .for_each(|byte| *byte = value);
                }
                content.truncate(random.random_range(0..8 * content.len()));
                seal(&content)
            }));
            malformed += counts.malformed_frames;
            for record in records {
                let Record::Epoch { epoch, .. } = record else { continue };
                let values = epoch
                    .observations
                    .iter()
                    .flat_map(|it| [it.pseudorange_m, it.phase_cycles, it.doppler_hz]);
                assert!(values.flatten().all(f64::is_finite));
            }
        }
        assert!(malformed > 0);
    }
}

#[test]
fn a_frame_past_the_limit_is_not_waited_for() {
    let mut decoder = StreamDecoder::new(GpsTime::default());
    decoder.push(b"\xB5\x62\x02\x15\x00\x40$@\0\0\xBB\x0F\x04\x40");
    assert_eq!((decoder.pop(), decoder.counts().skipped_bytes), (None, 14));
}

#[test]
fn one_repeated_rtcm_message_does_not_delay_epochs_for_good() {
    let Some(log) = logs().into_iter().nth(1) else { return };
    let last_of_epoch = |content: &&Vec<u8>| content.starts_with(b"\xD3\x47\x10");
    let mut decoder = StreamDecoder::new(GpsTime::new(2400, 0.0));
    let mut is_prompt = Vec::new();
    for content in &log {
        decoder.push(&seal(content).repeat(if last_of_epoch(&content) && is_prompt.is_empty() {
            2
        } else {
            1
        }));
        let epochs =
            std::iter::from_fn(|| decoder.pop()).filter(|it| matches!(it, Record::Epoch { .. })).count();
        if last_of_epoch(&content) {
            is_prompt.push(epochs == 1);
        }
    }
    assert!(!is_prompt[1] && is_prompt[30..].iter().all(|&prompt| prompt));
}
