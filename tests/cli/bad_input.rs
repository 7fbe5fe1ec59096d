use super::{Folder, PAIR, SOLVE, results};

#[test]
fn the_cause_is_named_and_the_output_is_left_alone() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 2"));
    folder.succeed(&format!("simulate -o later {PAIR} --duration-s 2 --week 2401"));
    folder.succeed(&format!("simulate -o between {PAIR} --duration-s 2 --tow-s 302400.1"));
    folder.succeed(&format!("simulate -o dead {PAIR} --duration-s 2 --dead-antenna 2"));
    folder.write("empty.obs", "");
    folder.write("typo.yaml", folder.read("config.yaml").replace("0.5, 0.0", "0.5 m, 0.0"));
    folder.write("out.csv", "earlier results");
    let files = || std::fs::read_dir(folder.path("")).unwrap().count();
    let files_before = files();
    for (arguments, message) in [
        ("$ ant1.obs absent.obs", "absent.obs: "),
        ("$ ant1.obs later", "later: "),
        ("$ ant1.obs empty.obs", "empty.obs: the file is empty"),
        ("$ ant1.obs dead/ant2.obs", "ant2.obs: it holds no observations"),
        ("$ ant1.obs truth.csv", "truth.csv: this is not RINEX"),
        ("$ ant1.obs brdc.nav", "brdc.nav: this is a RINEX navigation file"),
        ("$ ant1.obs ./ant1.obs", "ant1.obs: given 2 times"),
        ("$ ant1.obs", "2 antennas are configured, but the inputs hold 1"),
        ("$ ant1.obs ant2.obs later/ant1.obs", "2 antennas are configured, but the inputs hold 3"),
        ("$ ant1.obs later/ant2.obs", "do not overlap in time: ant1.obs ends at 2026-01-07 12:00:01.800"),
        ("$ later/ant1.obs ant2.obs", "do not overlap in time: ant2.obs ends"),
        ("$ ant1.obs between/ant2.obs", "no two antennas have an epoch at the same time"),
        ("$ later/ant1.obs later/ant2.obs", "no usable ephemeris"),
        ("$ --phase-sigma nan ant1.obs ant2.obs", "--phase-sigma: NaN is out of range"),
        ("$ --failure-rate -1 ant1.obs ant2.obs", "--failure-rate: -1 is out of range"),
        ("$ --signals R3 ant1.obs ant2.obs", "\"R3\" is not a usable signal"),
        ("$ --report ant1.obs ant1.obs ant2.obs", "ant1.obs: is also an input"),
        ("$ --report absent/report.html ant1.obs ant2.obs", "absent/report.html: cannot write"),
        ("solve --config config.yaml ant1.obs ant2.obs", "no ephemeris"),
        ("solve --config config.yaml --nav ant1.obs ant1.obs ant2.obs", "are the two swapped?"),
        ("solve --config typo.yaml ant1.obs ant2.obs", "typo.yaml:4: ant1.position: "),
        ("solve --config brdc.nav ant1.obs ant2.obs", "brdc.nav: this is a RINEX file"),
        ("$ --report new/ ant1.obs ant2.obs", "new/: names a folder"),
        ("solve --config absent.yaml ant1.obs ant2.obs", "absent.yaml: cannot read"),
        ("solve --antenna 1,0,0 --antenna 1,0,0 ant1.obs ant2.obs", "antennas 1 and 2 are 0.000 m apart"),
        ("solve --antenna 0,0,0 --antenna nan,0,0 ant1.obs ant2.obs", "three finite numbers"),
        ("solve ant1.obs ant2.obs", "the antenna positions are missing"),
    ] {
        for output in ["", "-o out.csv"] {
            let run = folder.run(&format!("{} {output}", arguments.replace('$', SOLVE)));
            assert!(!run.succeeded && run.stderr.contains(message), "{arguments}: {}", run.stderr);
            assert_eq!(run.stdout, "", "{arguments}");
        }
    }
    assert_eq!((&*folder.read("out.csv"), files()), ("earlier results", files_before));
}

#[test]
fn a_repeated_or_stray_epoch_costs_no_other() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 4"));
    let clean = folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs"));
    let text = folder.read("ant2.obs");
    let mut epochs: Vec<String> = text.split("\n>").map(String::from).collect();
    epochs.insert(12, epochs[11].replacen("2026", "2027", 1));
    epochs.insert(5, epochs[4].clone());
    folder.write("ant2.obs", epochs.join("\n>"));
    let run = folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs"));
    assert_eq!(results(&run.stdout), results(&clean.stdout));
    assert!(
        run.stderr.contains("warning: ant2.obs: left out epochs that repeat an earlier one: 1"),
        "{}",
        run.stderr
    );
}

#[test]
fn a_scenario_out_of_range_names_its_flag() {
    let folder = Folder::new();
    for flag in
        ["--slip-rate 10", "--dead-antenna 4", "--duration-s 0", "--rate-hz nan", "--rate-divisors 1,2"]
    {
        let run = folder.run(&format!("simulate -o sim {flag}"));
        assert!(
            run.stderr.starts_with(&format!("error: {}: ", flag.split(' ').next().unwrap())),
            "{}",
            run.stderr
        );
        assert!(!run.succeeded && !folder.path("sim").exists());
    }
}
