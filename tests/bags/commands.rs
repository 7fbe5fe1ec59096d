//! `solve`, `calibrate` and `inspect` on bags.

use std::fs;
use std::process::Command;

use super::writing::{mcap, open_sqlite, sqlite};
use super::*;

const ARRAY: &str = "--antenna 0,0,0 --antenna 1.249,0,0";

pub struct Desk(pub tempfile::TempDir);

impl Desk {
    /// With the bag `run` and the file `robot.yaml`, whose antennas have these further settings.
    pub fn new(messages: &[Message], [rear, front]: [&str; 2]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("run")).unwrap();
        fs::write(folder.path().join("run/run_0.mcap"), mcap(messages, Some("lz4"))).unwrap();
        let parameters = format!(
            "/**:\n  ros__parameters:\n    antennas: [rear, front]\n    rear: {{position: [0, 0, 0], {rear}}}\n    \
             front: {{position: [1.249, 0, 0], {front}}}\n"
        );
        fs::write(folder.path().join("robot.yaml"), parameters).unwrap();
        Self(folder)
    }

    /// Standard output, or after a failure standard error. `@` stands for the folder of recordings.
    pub fn run(&self, arguments: &str) -> Result<String, String> {
        let data = common::data("").unwrap();
        let words = arguments.split_whitespace().map(|word| word.replace('@', data.to_str().unwrap()));
        let done =
            Command::new(env!("CARGO_BIN_EXE_riemocad")).args(words).current_dir(&self.0).output().unwrap();
        let [stdout, stderr] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        if done.status.success() { Ok(stdout) } else { Err(stderr) }
    }

    /// The rows without their solving time.
    pub fn solve(&self, arguments: &str) -> Vec<Vec<String>> {
        let table = self.run(&format!("solve {arguments}")).unwrap();
        let mut reader = csv::Reader::from_reader(table.as_bytes());
        let column = reader.headers().unwrap().iter().position(|name| name == "solve_us").unwrap();
        let mut rows: Vec<Vec<String>> = reader.deserialize().map(Result::unwrap).collect();
        rows.iter_mut().for_each(|row| drop(row.remove(column)));
        rows
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) {
        let error = self.run(arguments).unwrap_err();
        assert!(words.iter().all(|words| error.contains(words)), "{arguments}: {error}");
    }
}

fn renamed(messages: &[Message], rename: impl Fn(&str) -> String) -> Vec<Message> {
    messages.iter().map(|it| Message { topic: rename(&it.topic), ..it.clone() }).collect()
}

#[test]
fn the_released_bags_give_the_fixes_of_their_rinex_files() {
    let Some((messages, _)) = recorded() else { return };
    let desk = Desk::new(&messages, ["", ""]);
    let files = "--nav @auburn_car_2022/brdc.nav @auburn_car_2022/ant1.obs @auburn_car_2022/ant2.obs";
    let expected = &desk.solve(&format!("{ARRAY} {files}"))[..60];
    assert!(expected.iter().filter(|row| row[2] == "fixed").count() > 50);
    for bag in ["mcap", "mcap_zstd", "sqlite3"] {
        assert!(
            desk.solve(&format!("--config @bags_e049551/robot.yaml @bags_e049551/{bag}")) == expected,
            "{bag}"
        );
    }
    assert!(
        desk.solve(&format!("{ARRAY} --topic rear/observations --topic /front/observations run")) == expected
    );

    // One topic after another, the ephemerides last, in a namespace.
    let mut sorted = renamed(&messages, |topic| format!("/robot{topic}"));
    sorted.sort_by(|first, second| second.topic.cmp(&first.topic));
    assert!(Desk::new(&sorted, ["", ""]).solve("--config robot.yaml run") == expected);

    // The later part of a split bag, with the ephemerides of the first.
    let later = Desk::new(&messages[8..], ["", ""]);
    later.refuses("solve --config robot.yaml run", &["run: no ephemeris"]);
    assert!(later.solve("--config robot.yaml --nav @bags_e049551/sqlite3 run") == expected);
}

#[test]
fn a_wrong_or_missing_topic_is_answered_with_those_of_the_bag() {
    let Some((mut messages, _)) = recorded() else { return };
    messages.push(Message::new("/fix", "sensor_msgs/msg/NavSatFix", vec![0]));
    let desk = Desk::new(&messages, ["", "topic: bow"]);
    let listing = "/rear/observations (riemocad/msg/Observations, 60 messages)\n  /ephemeris";
    for (arguments, words) in [
        ("solve --config robot.yaml run", "no topic bow"),
        ("solve $ run", "give --topic NAME for each"),
        ("calibrate run", "give --topic NAME for each"),
        ("solve $ --topic rear/observations run", "needed 2 times, not 1"),
        ("solve $ --topic rear/observations --topic /fix run", "/fix is a sensor_msgs/msg/NavSatFix"),
        ("solve $ --topic rear/observations --topic /rear/observations run", "holds the observations of 1"),
        ("solve $ --topic observations --topic bow run", "may be /front/observations or /rear/observations"),
        ("inspect --topic /observations run", "no topic /observations"),
    ] {
        desk.refuses(&arguments.replace('$', ARRAY), &[words, listing]);
    }
    let shared = Desk::new(&messages, ["", "topic: rear/observations"]);
    shared.refuses("solve --config robot.yaml run", &["stands for two antennas"]);
    desk.refuses(&format!("solve {ARRAY} run run"), &["it is the only input"]);
    desk.refuses("inspect --topic a @auburn_car_2022/ant1.obs", &["only a bag has topics"]);
    let both = "--topic rear/observations --topic front/observations";
    desk.refuses(&format!("solve {ARRAY} {both} -o run/run_0.mcap run"), &["is also an input"]);

    // Two robots' antennas are never mixed.
    let robots = renamed(&messages, |topic| format!("/{}{topic}", &topic[1..2]));
    Desk::new(&robots, ["", ""]).refuses("solve --config robot.yaml run", &["no topic front/observations"]);
}

#[test]
fn a_silent_topic_is_an_error_unless_two_other_antennas_remain() {
    let Some((messages, _)) = recorded() else { return };
    let desk = Desk::new(&messages, ["", ""]);
    let database = open_sqlite(&desk.0.path().join("dead.db3"), &messages, "MEMORY");
    database
        .execute_batch("INSERT INTO topics VALUES (9, '/mast', 'riemocad/msg/Observations', 'cdr')")
        .unwrap();
    desk.refuses(
        &format!("solve {ARRAY} --topic rear/observations --topic mast dead.db3"),
        &["nothing was recorded on /mast"],
    );
    let topics = "--topic rear/observations --topic front/observations --topic mast";
    let rows = desk.solve(&format!("{ARRAY} --antenna 0,1,0 {topics} dead.db3"));
    assert!(rows.len() == 60 && rows.iter().all(|row| !row[3].starts_with("missing")), "{rows:?}");
}

#[test]
fn the_parameters_give_a_drivers_topic_and_antenna() {
    let Some((frames, _)) = drivers::log("sbf_log_0000.sbf") else { return };
    let messages: Vec<_> = frames.iter().filter_map(|content| drivers::septentrio(content)).collect();
    let desk = Desk::new(&messages, ["driver: septentrio", "driver: septentrio, receiver_antenna: aux1"]);
    let by_parameters = desk.solve("--config robot.yaml --nav @logs/sbf_log_0000.sbf run");
    let by_flags =
        desk.solve(&format!("{ARRAY} --topic measepoch --topic measepoch --nav @logs/sbf_log_0000.sbf run"));
    assert!(by_parameters == by_flags && by_flags.len() == 12 && !by_flags[0][3].starts_with("missing"));
    assert!(desk.run("inspect run").unwrap().contains("antenna 2 (/measepoch aux1): 12 epochs"));

    let stream = fs::read(common::data("logs/rtcm_qzsl6tool_2022.rtcm3").unwrap()).unwrap();
    let messages = [drivers::rtcm("/rear/rtcm", &stream), drivers::rtcm("/bow", &stream)].concat();
    assert_eq!(
        Desk::new(&messages, ["driver: rtcm", "driver: rtcm, source: bow"])
            .solve("--config robot.yaml run")
            .len(),
        60
    );
}

#[test]
fn calibrate_and_inspect_read_a_bag_as_they_read_its_files() {
    let Some((messages, _)) = recorded() else { return };
    let desk = Desk::new(&messages, ["", ""]);
    for name in ["ant1.obs", "ant2.obs"] {
        let text = fs::read_to_string(common::data("auburn_car_2022").unwrap().join(name)).unwrap();
        fs::write(
            desk.0.path().join(name),
            text.split_inclusive("\n>").take(61).collect::<String>().trim_end_matches('>'),
        )
        .unwrap();
    }
    let from_files =
        desk.run("calibrate --config robot.yaml --nav @auburn_car_2022/brdc.nav ant1.obs ant2.obs");
    assert_eq!(desk.run("calibrate --config robot.yaml run").unwrap(), from_files.unwrap());
    assert!(
        desk.run("inspect --observations --topic rear/observations run")
            == desk.run("inspect --observations ant1.obs")
    );

    fs::write(desk.0.path().join("one.db3"), sqlite(&messages)).unwrap();
    let summary = desk.run("inspect one.db3").unwrap();
    for words in
        ["format: ROS 2 bag, sqlite3\n", "antenna 2 (/rear/observations): 60 epochs", "ephemerides: 8,"]
    {
        assert!(summary.contains(words), "{summary}");
    }
}
