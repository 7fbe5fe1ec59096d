//! A real log, published as each driver would, reads as the log itself does.

use super::writing::{Cdr, mcap, sqlite};
use super::*;

/// A log's frames, and what it holds.
pub fn log(name: &str) -> Option<(Vec<Vec<u8>>, Contents)> {
    let path = common::data("logs")?.join(name);
    Some((frames::contents(&std::fs::read(&path).unwrap()), read(&path)))
}

/// `extra` is a field that no released driver has, before the week.
fn ublox(content: &[u8], is_dgnss: bool, extra: &str) -> Option<Message> {
    let mut out = if is_dgnss { Cdr::with_header() } else { Cdr::bare() };
    let (topic, type_name) = match (content, is_dgnss) {
        ([0xB5, 0x02, 0x15, payload @ ..], true) => {
            out.put("8", payload)
                .put(extra, &[9; 8])
                .put("211", &payload[8..])
                .put("111", &[1, 0, payload[13]]);
            out.count(payload[11].into());
            for block in payload[16..].chunks(32) {
                out.put("884111121111", block).put("1111", &[0, 1, 2, 3].map(|bit| block[30] >> bit & 1));
            }
            ("/gps/ubx_rxm_rawx", "ublox_ubx_msgs/msg/UBXRxmRawx")
        }
        ([0xB5, 0x02, 0x15, payload @ ..], false) => {
            out.put("82111111", payload).count(payload[11].into());
            payload[16..].chunks(32).for_each(|block| _ = out.put("88411112111111", block));
            ("/gps/rxmraw", "ublox_msgs/msg/RxmRAWX")
        }
        ([0xB5, 0x02, 0x13, payload @ ..], _) => {
            let words = payload[4].into();
            out.put(&"1".repeat(8 - usize::from(is_dgnss)), payload)
                .count(words)
                .put(&"4".repeat(words), &payload[8..]);
            (
                "/gps/subframes",
                if is_dgnss { "ublox_ubx_msgs/msg/UBXRxmSfrbx" } else { "ublox_msgs/msg/RxmSFRBX" },
            )
        }
        _ => return None,
    };
    Some(Message::new(topic, type_name, out.finish()))
}

/// Each channel comes twice, the second time as that of the antenna aux1.
pub fn septentrio(content: &[u8]) -> Option<Message> {
    let [b'$', 0xBB, high, payload @ ..] = content else { return None };
    let (count, first_length, second_length) =
        (usize::from(payload[6]), payload[7].into(), payload[8].into());
    (high & 0x1F == 0x0F).then_some(())?;
    let mut out = Cdr::with_header();
    out.put("112212", &[0; 9]).put("4211111", payload).count(2 * count);
    for antenna in [0, 1 << 5] {
        let mut rest = &payload[12..];
        for _ in 0..count {
            let mut first = rest.split_off(..first_length).unwrap().to_vec();
            first[1] |= antenna;
            out.put("111144211211", &first).count(first[19].into());
            for _ in 0..first[19] {
                let second = rest.split_off(..second_length).unwrap();
                out.put("1", &[second[0] | antenna]).put("11111222", &second[1..]);
            }
        }
    }
    Some(Message::new("/measepoch", "septentrio_gnss_driver/msg/MeasEpoch", out.finish()))
}

/// In pieces that pay no heed to the frames.
pub fn rtcm(topic: &str, stream: &[u8]) -> Vec<Message> {
    let piece =
        |piece: &[u8]| Cdr::with_header().count(piece.len()).put(&"1".repeat(piece.len()), piece).finish();
    stream.chunks(1001).map(|bytes| Message::new(topic, "rtcm_msgs/msg/Message", piece(bytes))).collect()
}

#[test]
fn both_ublox_drivers() {
    let Some((frames, log)) = log("ubx_qzsl6tool.ubx") else { return };
    for is_dgnss in [true, false] {
        let messages: Vec<_> = frames.iter().filter_map(|content| ublox(content, is_dgnss, "")).collect();
        let bag = read_bytes(sqlite(&messages));
        assert!(bag.epochs == log.epochs && bag.ephemerides == log.ephemerides && bag.ephemerides.len() > 20);
        assert_eq!(bag.warnings, [""; 0]);
    }
}

#[test]
fn glonass_orbits_come_through_a_drivers_subframes() {
    let Some((frames, _)) = log("ubx_qzsl6tool.ubx") else { return };
    let messages: Vec<_> = frames.iter().filter_map(|content| ublox(content, true, "")).collect();
    let bag = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&bag, sqlite(&messages)).unwrap();
    let paths = [bag.path(), &common::data("logs/ubx_qzsl6tool.ubx").unwrap()];
    let [from_bag, from_log] = paths.map(|path| riemocad::formats::read_ephemerides(path).unwrap().glonass);
    assert!(from_bag == from_log && from_bag.len() == 9);
}

#[test]
fn a_driver_may_add_a_field_if_the_bag_says_so() {
    let Some((frames, log)) = log("ubx_qzsl6tool.ubx") else { return };
    let mut messages: Vec<_> = frames.iter().filter_map(|content| ublox(content, true, "8")).collect();
    let unstated = read_bytes(mcap(&messages, None));
    assert!(unstated.epochs.is_empty() && unstated.warnings[0].contains("does not have the fields"));
    let definition = "std_msgs/Header header,float64 rcv_tow,int64 added,uint16 week,int8 leap_s,uint8 num_meas,\
        bool[2] rec_stat,uint8 version,RawxData[] rawx_data,===,MSG: ublox_ubx_msgs/RawxData,float64 pr_mes,\
        float64 cp_mes,float32 do_mes,uint8 GPS = 0,uint8 gnss_id,uint8 sv_id,uint8 sig_id,uint8 freq_id,\
        uint16 locktime # ms,uint8 c_no,uint8 pr_stdev,uint8 cp_stdev,uint8 do_stdev,TrkStat trk_stat,===,\
        MSG: ublox_ubx_msgs/TrkStat,bool pr_valid,bool cp_valid,bool half_cyc,bool sub_half_cyc,===,\
        MSG: std_msgs/Header,int64 stamp,string frame_id";
    for message in messages.iter_mut().filter(|message| message.topic.ends_with("rawx")) {
        message.definition = definition.replace(',', "\n");
    }
    assert!(read_bytes(mcap(&messages, None)).epochs == log.epochs);
}

#[test]
fn both_antennas_of_a_septentrio() {
    let Some((frames, log)) = log("sbf_log_0000.sbf") else { return };
    let messages: Vec<_> = frames.iter().filter_map(|content| septentrio(content)).collect();
    assert!(read_bytes(sqlite(&messages)).epochs == [&log.epochs[0][..], &log.epochs[0]]);
}

#[test]
fn rtcm_takes_its_week_from_any_topic_before_the_recorders_clock() {
    let Some((frames, log)) = log("rtcm_qzsl6tool_2022.rtcm3") else { return };
    let stream = |is_msm: bool| -> Vec<u8> {
        let part = frames.iter().filter(|content| (content[1] >= 0x43 && content[1] < 0x48) == is_msm);
        part.flat_map(|content| frames::seal(content)).collect()
    };
    let times = |contents: &Contents| contents.epochs[0].iter().map(|epoch| epoch.time).collect::<Vec<_>>();
    let logged_at = |logged_s, messages: Vec<Message>| {
        read_bytes(sqlite(&messages.into_iter().map(|it| Message { logged_s, ..it }).collect::<Vec<_>>()))
    };
    let bag = logged_at(1_600_000_000, [rtcm("/a", &stream(true)), rtcm("/b", &stream(false))].concat());
    assert!(times(&bag) == times(&log) && bag.ephemerides == log.ephemerides && bag.warnings.is_empty());
    let bag = logged_at(1_670_900_000, rtcm("/a", &stream(true)));
    assert!(times(&bag) == times(&log) && bag.warnings[0].contains("carry no week"));
}
