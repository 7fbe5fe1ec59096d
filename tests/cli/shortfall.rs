//! When nothing can be solved, the input at fault is named with what it lacks.

use super::{Folder, PAIR, SOLVE};

/// The file with only the lines of the satellites that `keeps` accepts.
fn with_satellites(text: &str, keeps: impl Fn(&str) -> bool) -> String {
    let mut records = text.split("\n>");
    let header = records.next().unwrap().to_owned();
    records.fold(header, |file, record| {
        let lines: Vec<_> = record.lines().skip(1).filter(|line| keeps(&line[..3])).collect();
        format!("{file}\n>{}{:3}\n{}", &record[..31], lines.len(), lines.join("\n"))
    }) + "\n"
}

fn satellites(text: &str) -> Vec<String> {
    text.split("\n>").nth(1).unwrap().lines().skip(1).map(|line| line[..3].to_owned()).collect()
}

#[test]
fn an_antenna_is_named_with_what_it_lacks() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 1 --signals G1,E1"));
    folder.succeed(&format!("simulate -o l5 {PAIR} --duration-s 1 --signals G5"));
    let (text, seen) = (folder.read("ant2.obs"), satellites(&folder.read("ant2.obs")));
    let halves = text.lines().map(|line| match line.as_bytes() {
        [b'G' | b'E', b'0'..=b'9', ..] => format!("{}2{}\n", &line[..33], &line[34..]),
        _ => format!("{line}\n"),
    });
    folder
        .write("six.obs", with_satellites(&folder.read("ant1.obs"), |name| seen[..6].contains(&name.into())));
    for (content, first, words) in [
        (text.replace(" L1", " X1"), "ant1.obs", "has no carrier phases"),
        (text.replace(" C1", " X1"), "ant1.obs", "has no pseudoranges"),
        (halves.collect(), "ant1.obs", "has only phases whose half cycle is unresolved"),
        (text.replace("\nG", "\nS").replace("\nE", "\nI"), "ant1.obs", "has phases of S1 I1 only"),
        (folder.read("l5/ant2.obs"), "ant1.obs", "has G5 and the others have G1 E1"),
        (
            with_satellites(&text, |name| name[..1] == *"G"),
            "--signals E1 ant1.obs",
            "has phases of G1 only, and none of E1",
        ),
        (
            with_satellites(&text, |name| seen[..3].contains(&name.into())),
            "ant1.obs",
            "never has code and phase of more than 3",
        ),
        (
            with_satellites(&text, |name| seen[4..].contains(&name.into())),
            "six.obs",
            "never shares more than 2",
        ),
    ] {
        folder.write("bad.obs", content);
        let said = folder.succeed(&format!("{SOLVE} {first} bad.obs")).stderr;
        assert!(said.contains(&format!("warning: antenna 2 (bad.obs) {words}")), "{words}: {said}");
        assert!(!said.contains("(ant1.obs)") || words.contains("the others"), "{said}");
    }
    assert!(!folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs")).stderr.contains("warning"));
}

#[test]
fn one_of_three_is_named_while_the_others_solve() {
    let folder = Folder::simulated("--duration-s 1");
    folder.succeed("simulate -o between --duration-s 1 --tow-s 302400.1");
    let said = folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs between/ant3.obs")).stderr;
    assert!(said.contains("antenna 3 (between/ant3.obs) has no epoch at the same time"), "{said}");
    assert_eq!(said.matches("warning: antenna").count(), 1);
}

#[test]
fn a_navigation_file_is_named_with_what_it_lacks() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 1 --signals G1"));
    let (text, seen) = (folder.read("brdc.nav"), satellites(&folder.read("ant1.obs")));
    let (header, body) = text.split_at(text.find("END OF HEADER").unwrap());
    let lines: Vec<_> = body.split_inclusive('\n').collect();
    let only = |keeps: &dyn Fn(String) -> bool| {
        let records = lines[1..].chunks(8).filter(|record| keeps(record[0][..3].into()));
        [header, lines[0], &records.flatten().copied().collect::<String>()].concat()
    };
    for (content, succeeds, words) in [
        (only(&|_| false), false, "orbits: no ephemeris of GPS"),
        ([header, &lines[..4].concat()].concat(), false, "orbits: no ephemeris could be read (orbits: line"),
        (only(&|name| !seen.contains(&name)), false, "orbits: no usable ephemeris: it has those of"),
        (only(&|name| seen[..2].contains(&name)), true, "orbits: only 2 of the tracked satellites"),
    ] {
        folder.write("orbits", content);
        let run = folder.run("solve --config config.yaml --nav orbits ant1.obs ant2.obs");
        assert!(run.succeeded == succeeds && run.stderr.contains(words), "{words}: {}", run.stderr);
    }
}
