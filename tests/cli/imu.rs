use super::{Folder, PAIR, SOLVE, number, results, rows};

const FILES: &str = "ant1.obs ant2.obs";

#[test]
fn the_fused_heading_bridges_an_outage_and_is_told_from_a_fix() {
    let folder = Folder::simulated(&format!(
        "{PAIR} --rate-hz 1 --imu-rate-hz 20 --duration-s 60 --tow-s 604780 --tilt-deg 0 --outage-at-s 40"
    ));
    let flags = "--imu imu.csv --fused-output fused.csv --report page.html";
    let run = folder.succeed(&format!("{SOLVE} {flags} {FILES}"));
    assert!(run.stderr.contains("IMU         trusted;") && !run.stderr.contains("warning"), "{}", run.stderr);
    assert_eq!(rows(&run.stdout).len(), 50);

    let (fused, samples) = (rows(&folder.read("fused.csv")), rows(&folder.read("imu.csv")));
    assert!(fused.iter().map(|row| &row["tow"]).eq(samples.iter().map(|row| &row["tow"])));
    assert!(fused[0]["heading_deg"].is_empty() && fused[0]["seconds_since_fix"].is_empty());
    for (index, row) in fused.iter().enumerate().skip(200) {
        let error_deg =
            (number(row, "yaw_deg") - 30.0 - 0.3 * index as f64 + 180.0).rem_euclid(360.0) - 180.0;
        assert!(error_deg.abs() < 1.0, "{row:?}");
    }
    let (before, late) = (&fused[780], &fused[980]);
    assert!((number(late, "seconds_since_fix") - 10.0).abs() < 0.01);
    assert!(number(late, "yaw_sigma_deg") > number(before, "yaw_sigma_deg"));

    let page = folder.read("page.html");
    let section = page.split("<section>").find(|section| section.starts_with("<h2>Fused heading")).unwrap();
    assert!(section.contains("coasting on the gyro") && section.matches(r#"class="line" d="M"#).count() == 2);
}

#[test]
fn a_bad_imu_is_named_and_every_sample_keeps_its_row() {
    for (fault, code) in
        [("degrees", "imu_units"), ("nan", "imu_not_a_number"), ("jumping-stamps", "imu_stamps")]
    {
        let folder = Folder::simulated(&format!(
            "{PAIR} --rate-hz 1 --duration-s 40 --imu-fault {fault} --imu-fault-at-s 5"
        ));
        let run = folder.succeed(&format!("{SOLVE} --imu imu.csv --fused-output fused.csv {FILES}"));
        assert!(run.stderr.contains(&format!("warning: imu.csv: {code}")), "{fault}: {}", run.stderr);
        assert_eq!(folder.read("fused.csv").lines().count(), folder.read("imu.csv").lines().count());
        assert!(rows(&run.stdout).iter().filter(|row| row["status"] == "fixed").count() >= 36, "{fault}");
    }
}

#[test]
fn an_imu_of_another_week_changes_nothing_and_says_so() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 2"));
    let alone = results(&folder.succeed(&format!("{SOLVE} {FILES}")).stdout);
    for week in ["\n2399,", "\n2401,"] {
        folder.write("<b>.csv", folder.read("imu.csv").replace("\n2400,", week));
        let run = folder.succeed(&format!("{SOLVE} --imu <b>.csv --report page.html {FILES}"));
        assert!(run.stderr.contains("the IMU was of no use: its samples run from"), "{}", run.stderr);
        assert!(folder.read("page.html").contains("&lt;b&gt;.csv: the IMU was of no use"));
        assert_eq!(results(&run.stdout), alone);
    }
}

#[test]
fn mistakes_are_named_and_cost_no_file() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 2"));
    let samples = folder.read("imu.csv");
    folder.write("bad.csv", samples.replace("302401.000", "noon"));
    folder.write("empty.csv", samples.lines().next().unwrap());
    folder.write("kept.csv", "mine");
    for (flags, words) in [
        ("--imu bad.csv --fused-output kept.csv", "bad.csv: line 52: tow is \"noon\""),
        ("--imu empty.csv", "empty.csv: it holds no samples"),
        ("--imu brdc.nav", "brdc.nav: it has no header"),
        ("--fused-output kept.csv", "there is no IMU"),
        ("--imu-topic /imu", "only a bag has topics"),
        ("--imu imu.csv --fused-output imu.csv", "is also an input"),
        ("--imu imu.csv --fused-output kept.csv -o kept.csv", "the same place"),
    ] {
        let run = folder.run(&format!("{SOLVE} {flags} {FILES}"));
        assert!(!run.succeeded && run.stderr.contains(words), "{flags}: {}", run.stderr);
    }
    assert!(folder.read("kept.csv") == "mine" && folder.read("imu.csv") == samples);

    assert!(!folder.succeed("simulate -o . --duration-s 1 --seed 2").stderr.contains("kept as"));
    let run = folder.succeed("solve --config config.yaml --nav brdc.nav --imu imu.csv --fused-output truth.csv ant1.obs ant2.obs ant3.obs");
    assert!(run.stderr.contains("truth.csv held something else"));
    folder.write("imu.csv", samples.replace("\n2400,", "\n2399,"));
    assert!(folder.succeed("simulate -o . --duration-s 1").stderr.contains("imu.csv held something else"));
}
