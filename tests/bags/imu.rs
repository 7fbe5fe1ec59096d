//! An IMU's topic, on a computer whose clock is far from GPS time.

use std::fs;

use riemocad::gnss::GpsTime;

use super::commands::Desk;
use super::writing::{Cdr, sqlite};
use super::*;

const START_S: f64 = 1_000_000.0;
const RATE: [f64; 3] = [0.001, -0.002, 0.003];

fn header<'cdr>(message: &'cdr mut Cdr, stamp_s: f64, frame: &str) -> &'cdr mut Cdr {
    message.count(stamp_s as usize).count((stamp_s.fract() * 1e9).round() as usize).text(frame)
}

/// Two steps from the body to the IMU, which make its x, y and z the body's y, x and -z.
fn transforms() -> Message {
    let mut message = Cdr::bare();
    message.count(2);
    header(&mut message, 0.0, "base_link").text("mast").reals(&[1.0, 0.0, 2.0, 0.0, 0.0, 0.5, 0.5]);
    header(&mut message, 0.0, "/mast").text("imu_link").reals(&[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    Message::new("/tf_static", "tf2_msgs/msg/TFMessage", message.finish())
}

/// The recorded bag, whose epochs arrive 30 ms late or more, with an IMU in it; and that IMU's CSV.
fn with_imu() -> Option<(Vec<Message>, String)> {
    let (mut messages, contents) = recorded()?;
    let first: GpsTime = contents.epochs[0][0].time;
    let topics = contents.epochs.iter().zip(["/front/", "/rear/"]);
    for (epochs, topic) in topics {
        let observations = messages.iter_mut().filter(|it| it.topic.starts_with(topic));
        for (index, (message, epoch)) in observations.zip(epochs).enumerate() {
            let arrival_s = START_S + epoch.time.seconds_since(first) + [0.03, 0.2, 0.09][index % 3];
            message.data[4..12].copy_from_slice(&header(&mut Cdr::bare(), arrival_s, "").finish()[4..12]);
        }
    }
    let mut table = "gps_week,tow,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z\n".to_owned();
    for index in 0..200 {
        let (elapsed_s, [x, y, z]) = (f64::from(index) / 10.0, RATE.map(|it| it * f64::from(index % 3)));
        let mut message = Cdr::bare();
        header(&mut message, START_S + elapsed_s, "imu_link").reals(&[0.0; 13]);
        message.reals(&[y, x, -z]).reals(&[0.0; 9]).reals(&[0.2, 0.1, -9.8]).reals(&[0.0; 9]);
        messages.push(Message::new("/imu/data", "sensor_msgs/msg/Imu", message.finish()));
        table += &format!("{},{},{x},{y},{z},0.1,0.2,9.8\n", first.week(), first.tow_s() + elapsed_s);
    }
    messages.push(transforms());
    Some((messages, table))
}

#[test]
fn a_topic_gives_what_its_csv_gives() {
    let Some((messages, table)) = with_imu() else { return };
    let desk = Desk::new(&messages, ["", ""]);
    let path = |name: &str| desk.0.path().join(name);
    fs::write(path("imu.csv"), table).unwrap();
    fs::write(path("run.db3"), sqlite(&messages)).unwrap();
    fs::write(path("imu.yaml"), "/**:\n  ros__parameters: {imu_topic: imu/data, receiver_latency: 0.03}")
        .unwrap();
    let fused = |flags: &str| -> Vec<Vec<Option<f64>>> {
        let table =
            desk.run(&format!("solve --config robot.yaml -o a.csv --fused-output - {flags}")).unwrap();
        csv::Reader::from_reader(table.as_bytes()).deserialize().map(Result::unwrap).collect()
    };
    let expected = fused("--imu imu.csv run");
    assert!(expected.iter().filter(|row| row[5].is_some()).count() > 20);
    for bag in ["run", "run.db3"] {
        let found = fused(&format!("--config imu.yaml {bag}"));
        assert_eq!(found.len(), 200);
        for (found, expected) in found.concat().iter().zip(expected.concat()) {
            assert!(
                (found.unwrap_or(-1e3) - expected.unwrap_or(-1e3)).abs() < 0.005,
                "{found:?} {expected:?}"
            );
        }
    }
    // Without the receiver's latency, the samples seem that much earlier.
    let early_s = expected[0][1].unwrap() - fused("--imu-topic /imu/data run")[0][1].unwrap();
    assert!((early_s - 0.03).abs() < 1e-3, "{early_s}");
}

#[test]
fn a_wrong_topic_or_frame_is_named() {
    let Some((mut messages, _)) = with_imu() else { return };
    messages.pop();
    let desk = Desk::new(&messages, ["", ""]);
    let listed = "/imu/data (sensor_msgs/msg/Imu, 200 messages)";
    let solve = "solve --config robot.yaml run";
    desk.refuses(&format!("{solve} --imu-topic /imu"), &["no topic /imu for the IMU", listed]);
    desk.refuses(&format!("{solve} --imu-topic ephemeris"), &["and no sensor_msgs/msg/Imu", listed]);
    desk.refuses(&format!("{solve} --imu-topic /imu/data"), &["no transform from base_link to imu_link"]);
    desk.refuses(&format!("{solve} --imu run"), &["is a bag"]);

    fs::write(desk.0.path().join("imu.yaml"), "/**:\n  ros__parameters: {imu_topic: /other}").unwrap();
    assert_eq!(
        desk.solve("--config robot.yaml --config imu.yaml run"),
        desk.solve("--config robot.yaml run")
    );
}
