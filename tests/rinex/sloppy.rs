//! Where a sloppy writer's meaning is plain, the file gives the clean result and one warning.

use super::*;

/// The file with `change` applied to every epoch's first line, which it gets with the column of its flag.
fn with_epoch_lines(text: &str, change: impl Fn(&str, usize) -> String) -> String {
    let change = |line: &str| match line.as_bytes() {
        [b'>', b' ', b'2', ..] => change(line, 31),
        [b' ', b'0' | b'9', b'0' | b'9', b' ', ..] => change(line, 28),
        _ => line.to_owned(),
    };
    text.lines().map(|line| change(line) + "\n").collect()
}

#[track_caller]
fn assert_plain(clean: &str, sloppy: &str, words: &str) {
    let contents = read(sloppy);
    assert!(contents.epochs == read(clean).epochs, "{:?}\n{sloppy}", contents.warnings);
    contents.assert_one_warning(words);
}

#[test]
fn epoch_lines_off_their_columns() {
    let changes: [fn(&str, usize) -> String; 7] = [
        |line, flag| [&line[..flag - 1], &line[flag..]].concat(),
        |line, flag| [&line[..flag], " ", &line[flag..]].concat(),
        |line, flag| [&line[..=flag], " ", &line[flag + 1..]].concat(),
        |line, flag| [&line[..flag - 6], &line[flag - 2..]].concat(),
        |line, _| format!(" {line}"),
        |line, _| line.replacen(' ', "", 1),
        |line, _| line.split_whitespace().collect::<Vec<_>>().join(" "),
    ];
    for text in [VERSION_2, VERSION_3, &edit(VERSION_3, "57.0000000  0", "57.0000000  1")] {
        for change in changes {
            assert_plain(text, &with_epoch_lines(text, change), "off its columns");
        }
    }
}

#[test]
fn wrong_counts_of_satellites() {
    for text in [VERSION_2, VERSION_3] {
        for error in [1, -1, 20, -99] {
            let recount = |line: &str, flag: usize| {
                let count: i32 = line[flag + 1..flag + 4].trim().parse().unwrap();
                let count = if &line[flag..=flag] == "0" { (count + error).max(0) } else { count };
                format!("{}{count:3}{}", &line[..=flag], &line[flag + 4..])
            };
            assert_plain(text, &with_epoch_lines(text, recount), "more or fewer satellites");
        }
    }
}

#[test]
fn lines_past_the_count_are_not_taken_from_an_epoch_that_lost_its_first_line() {
    // The second epoch starts with a satellite that the first does not have.
    let damaged = read(edit(VERSION_3, "> 2024 02 29 23 59 58.0000000  0  4\nG05", "G06"));
    let mut clean = read(VERSION_3).epochs;
    clean.remove(1);
    assert_eq!(damaged.epochs, clean);
    damaged.assert_one_warning("does not start an epoch");
    // Lost lines have joined the first epoch's start to the second's, with a count that neither reaches.
    let [cut, resumed] = ["G12         9.000    22200000.000", "G05         9.000    21500100.050"]
        .map(|it| VERSION_3.find(it).unwrap());
    let damaged = read(edit(
        &[&VERSION_3[..cut], &VERSION_3[resumed..]].concat(),
        "57.0000000  0  4",
        "57.0000000  0  9",
    ));
    assert_eq!(damaged.epochs, read(VERSION_3).epochs[2..]);
    // RINEX 2's list has lost a line, so that its names no longer fit the measurements.
    let damaged = read(edit(VERSION_2, &format!("{:32}R13\n", ""), ""));
    assert_eq!(damaged.epochs, read(VERSION_2).epochs[1..]);
}

#[test]
fn header_lines_off_their_columns() {
    let version_3 = with_header_line(&edit(VERSION_3, "GPS", "BDT"), "G   10   1 S1C", "SYS / SCALE FACTOR");
    let changes: [fn(&str, &str) -> String; 5] = [
        |body, label| format!(" {body}{label}"),
        |body, label| format!(" {}{label}", &body[..59]),
        |body, label| format!("{}{label}", body.replacen("  ", " ", 1)),
        |body, label| format!("{} {label}", body.replacen("  ", " ", 1)),
        |body, label| format!("{} {label}", body.trim_end()),
    ];
    for text in [VERSION_2, &version_3] {
        let (header, data) = text.split_at(text.find("END OF HEADER").unwrap() - 60);
        for change in changes {
            let header: String = header.lines().map(|line| change(&line[..60], &line[60..]) + "\n").collect();
            assert_plain(text, &(header + data), "off its columns");
        }
    }
    let beidou = edit(VERSION_3, "GPS", "BDT");
    assert_plain(&beidou, &edit(&beidou, "BDT ", " BDT"), "line 7: a header line is off its columns");
}

#[test]
fn wrong_counts_of_types_and_of_an_events_lines() {
    for count in ["G    6", "G    8", "G     "] {
        assert_plain(VERSION_3, &edit(VERSION_3, "G    7", count), "more or fewer observation types");
    }
    for count in ["     5    C1", "     8    C1"] {
        assert_plain(VERSION_2, &edit(VERSION_2, "     7    C1", count), "more or fewer observation types");
    }
    read(edit(VERSION_2, "     7    C1", "    11    C1"))
        .assert_error("11 observation types are declared, but 7");
    read(edit(VERSION_2, "D1    S1    P2    L2    C2", "S1    P2    L2    C2      "))
        .assert_error("has more values");
    assert_eq!(read(edit(VERSION_3, "4  2\n", "4  0\n")), read(VERSION_3));
}

#[test]
fn a_time_that_does_not_carry() {
    for midnight in ["2024 02 29 23 59 60.0", "2024 02 29 23 60  0.0", "2024 02 29 24 00  0.0"] {
        assert_eq!(read(edit(VERSION_3, "2024 03 01 00 00  0.0", midnight)), read(VERSION_3), "{midnight}");
    }
}

#[test]
fn one_instant_in_several_records() {
    let clean = read(VERSION_3);
    let first = "> 2024 02 29 23 59 57.0000000  0";
    let split = edit(
        &edit(VERSION_3, &format!("{first}  4"), &format!("{first}  2")),
        "C01",
        &format!("{first}  0\n{first}  2\nC01"),
    );
    assert_eq!(read(&split), clean);
    // The code in one record, and the phase in the next.
    let by_kind = format!("R03  21300000.000\n{first}  1\nR03                 111928536.894\n");
    assert_eq!(read(edit(VERSION_3, "R03  21300000.000   111928536.894\n", &by_kind)), clean);
    let repeated = read(edit(
        &split,
        &format!("{first}  0\n"),
        &format!("{first}  1\nG12         9.000    22200001.000\n"),
    ));
    repeated.assert_one_warning("repeat an earlier one: 1");
    assert_eq!(repeated.epochs, clean.epochs);
}
