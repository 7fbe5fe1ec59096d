//! Real receivers' files, with their quirks, through `solve`.

use super::{Folder, common, number, rows};

/// How many rows are fixed, all of them within 6 cm of the baseline in east, north and up.
fn right_fixes(table: &str, baseline_m: [f64; 3]) -> usize {
    let fixed: Vec<_> = rows(table).into_iter().filter(|row| row["status"] == "fixed").collect();
    for row in &fixed {
        let found_m = ["baseline1_e", "baseline1_n", "baseline1_u"].map(|column| number(row, column));
        let squares = found_m.iter().zip(baseline_m).map(|(found, right)| (found - right).powi(2));
        assert!(squares.sum::<f64>().sqrt() < 0.06, "{row:?}");
    }
    fixed.len()
}

/// The array along x, and its surveyed baseline.
fn novatel_array() -> Option<(String, [f64; 3])> {
    let reference = std::fs::read_to_string(common::data("gavlab_novatel_test1/reference.csv")?).unwrap();
    let baseline_m = ["e", "n", "u"].map(|axis| number(&rows(&reference)[0], axis));
    let length_m = baseline_m.iter().map(|it| it * it).sum::<f64>().sqrt();
    Some((format!("--antenna 0,0,0 --antenna {length_m},0,0"), baseline_m))
}

/// The GPS measurements of a receiver whose clock is ahead by `offset_s` of the epoch's number.
fn with_clock_ahead(text: &str, offset_s: impl Fn(usize) -> f64) -> String {
    let types = text.lines().find(|line| line.starts_with('G') && line.contains("OBS TYPES"));
    let types: Vec<_> = types.unwrap()[7..60].split_whitespace().collect();
    let mut records = text.split("\n>");
    let mut out = records.next().unwrap().to_owned();
    // Keeps clear of the minute's start, which the tag would have to borrow from.
    for (index, record) in
        records.enumerate().filter(|(_, record)| &record[18..20] != " 0" && &record[18..20] != "00")
    {
        let satellites: Vec<_> = record.lines().filter(|line| line.starts_with('G')).collect();
        let second = record[17..28].trim().parse::<f64>().unwrap() + offset_s(index);
        out += &format!("\n>{}{second:11.7}  0{:3}", &record[..17], satellites.len());
        for line in satellites {
            out += &format!("\n{}", &line[..3]);
            for (kind, field) in types.iter().zip(line.as_bytes()[3..].chunks(16)) {
                let field = std::str::from_utf8(field).unwrap();
                let per_second = match &kind[..2] {
                    "C1" | "C2" => 299_792_458.0,
                    "L1" => 1575.42e6,
                    "L2" => 1227.6e6,
                    _ => 0.0,
                };
                out += &match field.get(..14).and_then(|value| value.trim().parse::<f64>().ok()) {
                    Some(value) => format!("{:14.3}{}", value + per_second * offset_s(index), &field[14..]),
                    None => field.to_owned(),
                };
            }
        }
    }
    out + "\n"
}

#[test]
fn free_running_tags_that_drift_90_ms_apart() {
    let Some((array, baseline_m)) = novatel_array() else { return };
    let (folder, data) = (Folder::new(), common::data("gavlab_novatel_test1").unwrap());
    let text = |name| std::fs::read_to_string(data.join(name)).unwrap();
    folder.write("ant1.obs", with_clock_ahead(&text("ant1.obs"), |_| -0.013));
    folder.write("ant2.obs", with_clock_ahead(&text("ant2.obs"), |index| 1e-3 * (index / 7) as f64));
    folder.write("brdc.nav", text("brdc.nav"));
    let table = folder.succeed(&format!("solve {array} --nav brdc.nav ant1.obs ant2.obs")).stdout;
    assert!(right_fixes(&table, baseline_m) >= 530);
}

#[test]
fn two_makes_of_rtcm_across_the_end_of_the_week() {
    let Some(data) = common::data("swift_end_of_week") else { return };
    let mut command =
        Folder::new().command("solve --antenna 0,0,0 --antenna 70.308,0,0 ant1.rtcm3 ant2.rtcm3");
    let table = String::from_utf8(command.current_dir(data).output().unwrap().stdout).unwrap();
    assert!(right_fixes(&table, [9.2912, -69.6439, 2.5885]) >= 1110);
}

#[test]
fn novatel_logs_in_binary_and_ascii() {
    let Some((array, baseline_m)) = novatel_array() else { return };
    for second in ["native2.nov", "native2.asc.gz"] {
        let mut command = Folder::new().command(&format!("solve {array} native1.nov {second}"));
        let output = command.current_dir(common::data("gavlab_novatel_test1").unwrap()).output().unwrap();
        assert!(right_fixes(&String::from_utf8(output.stdout).unwrap(), baseline_m) >= 540, "{second}");
    }
}
