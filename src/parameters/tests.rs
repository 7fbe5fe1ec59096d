use nalgebra::Vector3;

use super::*;
use crate::pipeline::{Config, Mode};

const BODY: &str = "antennas: [rear, front], rear: {position: [0, -1.5, 0]}, front.position: [0.5, 0, 0.3]";

fn expected() -> Config {
    Config::new(vec![Vector3::new(0.0, -1.5, 0.0), Vector3::new(0.5, 0.0, 0.3)])
}

fn with(extra: &str) -> String {
    format!("/**:\n  ros__parameters: {{{BODY},\n    {extra}}}\n")
}

fn problem(text: impl AsRef<[u8]>) -> String {
    Parameters::from_text(text).and_then(|parameters| parameters.config()).unwrap_err().to_string()
}

#[test]
fn every_way_to_name_the_node_works() {
    for head in
        ["/**", "riemocad", "/riemocad", "/**/riemocad", "/*", "/robot/riemocad", "/robot/**", "heading"]
    {
        let parameters = Parameters::from_text(format!("{head}:\n  ros__parameters: {{{BODY}}}")).unwrap();
        assert_eq!(parameters.config(), Ok(expected()), "{head}");
        assert_eq!(parameters.warnings(), [""; 0]);
    }
    let nested = with("")
        + "robot:\n  riemocad:\n    ros__parameters: {mode: instant}\n"
        + "ekf:\n  ros__parameters: {frequency: 30, matrix: [[1], [2]]}";
    assert_eq!(Parameters::from_text(nested).unwrap().config().unwrap().mode, Mode::Instant);
    let two =
        format!("/a/riemocad: {{ros__parameters: {{{BODY}}}}}\n/b/riemocad: {{ros__parameters: {{{BODY}}}}}");
    assert!(problem(two).ends_with("choose with --node /a/riemocad or --node /b/riemocad"));
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    let text = format!("# Länge\n{}", with("")).replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let files: [Vec<u8>; 5] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|letter| letter as u8).chain([0x1a]).collect(),
        text.replace("  ", "\u{a0} ").into(),
    ];
    for file in files {
        assert_eq!(Parameters::from_text(file).unwrap().config(), Ok(expected()));
    }
}

#[test]
fn values_are_read_as_people_type_them() {
    let text = with("max_tilt_deg: 30, search_budget: 1e6, signals: 'g1, E1', tf_mode: off, code_sigma: ~");
    let parameters = Parameters::from_text(text).unwrap();
    let config = parameters.config().unwrap();
    assert_eq!(
        (config.max_tilt_deg, config.solver.budget, config.code_sigma_m),
        (Some(30.0), 1_000_000, None)
    );
    assert_eq!(config.signals, ["G1".parse().unwrap(), "E1".parse().unwrap()]);
    assert_eq!(parameters.text("tf_mode"), Ok(Some("off".into())));
    assert_eq!(parameters.boolean("tf_mode"), Ok(Some(false)));
}

#[test]
fn errors_name_the_place_the_parameter_and_the_mend() {
    for (text, message) in [
        (with("mode: fast"), "test.yaml:3: mode: \"fast\" is not a mode; choose from track, instant"),
        (with("phase_sigma: 2"), "test.yaml:3: phase_sigma: 2 is out of range; give 0.0001 to 0.05 metres"),
        (with("phase_sigma: 2 mm"), "test.yaml:3: phase_sigma: \"2 mm\" is not a number"),
        (with("rear.position: [0,5, 0, 0]"), "test.yaml:3: rear.position: 4 values given"),
        (with("rear.position: [.nan, 0, 0]"), "test.yaml:3: rear.position: \".nan\" is not a number"),
        (with("rear.position: [0.5, 0, 0.3]"), "test.yaml:2: antennas: antennas 1 and 2 are 0.000 m apart"),
        (with("rear.position.x: 1"), "test.yaml:2: rear.position: is set both as a list and by x"),
        (with("rear.frame: mast"), "test.yaml:3: rear.frame: rear.position is set too"),
        (with("antennas: [rear, rear]"), "test.yaml:3: antennas: \"rear\" is listed twice"),
        (
            with("").replace("front.position", "front.postion"),
            "test.yaml:2: front.postion: unknown, and front.position",
        ),
        (with("").replace("__", "_"), "test.yaml:2: `ros_parameters` must be spelled `ros__parameters`"),
        ("antennas: [a, b]".into(), "test.yaml:1: `antennas` is not under `ros__parameters`"),
        (String::new(), "test.yaml: holds no parameters"),
    ] {
        let found = problem(text);
        assert!(found.starts_with(message), "{found}");
    }
    assert!(problem("/**:\n\tros__parameters:\n\t\tmode: track").ends_with("indent with spaces, not tabs"));
}

#[test]
fn only_names_that_no_executable_reads_draw_a_warning() {
    let parameters = Parameters::from_text(with("phase_sgima: 0.002, rate: 2, front.topic: raw")).unwrap();
    let warning = "test.yaml:3: phase_sgima: unknown parameter, ignored; did you mean phase_sigma?";
    assert_eq!(parameters.warnings(), [warning]);
    let warnings = Parameters::from_text(with("mast.position: [0, 0, 1]")).unwrap().warnings();
    assert!(warnings[0].ends_with("mast is not listed in `antennas`"));
}

#[test]
fn the_manual_names_every_parameter() {
    let manual = include_str!("../../docs/parameters.md");
    let simulation = include_str!("../../docs/simulation.md");
    for name in names::all(&["<antenna>".into()]) {
        let is_named = match name.split_once('.') {
            Some(("sim", option)) if simulation.contains(&format!("`{option}`")) => true,
            Some(("ephemeris_source", key)) => manual.contains(&format!("`<antenna>.{key}`")),
            Some((_, key)) if key.starts_with("position.") => true,
            _ => manual.contains(&format!("`{name}`")) || name == "start_type_description_service",
        };
        assert!(is_named, "docs/parameters.md lacks {name}");
    }
}

#[test]
fn every_parameter_is_described_with_the_range_that_is_enforced() {
    use catalogue::Range::{Number, Whole};
    for name in names::all(&["rear".into()]) {
        let (range, meaning) = names::describe(&name).unwrap_or_else(|| panic!("{name} is not described"));
        assert!(meaning.len() > 10, "{name}");
        let (Number(least, most) | Whole(least, most)) = range else { continue };
        let accepts = |value: f64| {
            let parameters = Parameters::from_text(with(&format!("{name}: {value}"))).unwrap();
            parameters.settings().is_ok()
                && (catalogue::find(&name).is_none() || parameters.number(&name).is_ok())
        };
        assert!(accepts(least) && accepts(most), "{name}");
        assert!(name.starts_with("sim.") || !accepts(least - 1.0) && !accepts(most + 1.0), "{name}");
    }
    assert_eq!(names::describe("sim.rate_hz").unwrap().0, Number(0.001, 100.0));
    assert!(matches!(names::describe("max_candidates").unwrap().0, Whole(1.0, _)));
}

#[test]
fn files_that_expand_without_end_are_refused() {
    let mut laughs = "a0: &a0 {x: 1, y: 2}\n".to_string();
    for level in 1..40 {
        laughs += &format!("a{level}: &a{level} {{x: *a{0}, y: *a{0}}}\n", level - 1);
    }
    assert!(problem(laughs).contains("with aliases expanded"));
    assert!(problem("- ".repeat(100_000)).contains("nested more than 32 deep"));
    assert!(problem("a: &a {b: *a}").contains("refers to itself"));
}

#[test]
fn ros_arguments_choose_the_sections_and_override_them() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, with("") + "/robot/gnss: {ros__parameters: {max_tilt_deg: 20, mode: instant}}")
        .unwrap();
    let load = |rest: &str| {
        let start = ["--ros-args", "--params-file", file.path().to_str().unwrap()];
        Parameters::from_ros_arguments("riemocad", start.into_iter().chain(rest.split(' ')).map(String::from))
    };
    let (parameters, others) =
        load("-r __ns:=/robot -p mode:=track -r __node:=gnss -p gnss:rear.position:=[1,2,3] -p ekf:mode:=x")
            .unwrap();
    let config = parameters.config().unwrap();
    assert_eq!((config.mode, config.max_tilt_deg), (Mode::Track, Some(20.0)));
    assert_eq!(config.antennas_m[0], Vector3::new(1.0, 2.0, 3.0));
    assert_eq!(others, ["--ros-args", "-r", "__ns:=/robot", "-r", "__node:=gnss"]);

    std::fs::write(&file, format!("riemocad: {{ros__parameters: {{{BODY}}}}}")).unwrap();
    let error = load("-r __ns:=/robot").unwrap().0.config().unwrap_err().to_string();
    assert!(error.ends_with("set for /riemocad, but this node is /robot/riemocad; head that section `/**:`"));
}
