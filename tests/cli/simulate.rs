use std::process::Command;

use super::{Folder, PAIR, common, number, rows};

/// RTKLIB shares no code with the simulator, so it checks the orbits, the signs and the frames.
#[test]
fn rtklib_finds_the_simulated_baseline() {
    let folder = Folder::simulated(&format!(
        "{PAIR} --motion static --tilt-deg 20 --rate-hz 1 --duration-s 20 \
         --latitude-deg -33 --longitude-deg 140 --signals G1,G2,E1,E7,C2,C7,J1"
    ));
    folder.write("rtklib.conf", "pos1-navsys=57\n");
    let flags = "-k rtklib.conf -p 4 -i -a ant2.obs ant1.obs brdc.nav".split(' ');
    let output = Command::new("rnx2rtkp").args(flags).current_dir(folder.path("")).output();
    if !common::available(output.is_ok(), "RTKLIB's rnx2rtkp") {
        return;
    }
    let truth = rows(&folder.read("truth.csv")).remove(0);
    let text = String::from_utf8(output.unwrap().stdout).unwrap();
    let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with('%')).collect();
    assert_eq!(lines.len(), 20);
    for line in lines {
        for (found, column) in
            line.split_whitespace().skip(2).zip(["baseline1_e", "baseline1_n", "baseline1_u"])
        {
            assert!((found.parse::<f64>().unwrap() - number(&truth, column)).abs() < 0.015, "{line}");
        }
    }
}

#[test]
fn the_imu_is_written_unless_its_rate_is_zero() {
    let folder = Folder::simulated("--motion static --duration-s 1 --imu-position-m -1,0,0");
    let samples = rows(&folder.read("imu.csv"));
    assert_eq!((samples.len(), &samples[1]["tow"][..]), (41, "302400.020"));
    assert!(samples.iter().all(|sample| (number(sample, "accel_z") - 9.81).abs() < 1.0));
    assert!(!Folder::simulated("--duration-s 1 --imu-rate-hz 0").path("imu.csv").exists());
}
