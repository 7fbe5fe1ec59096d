//! The README's example, run as it stands there.

include!("readme_example.rs");

#[test]
fn the_readme_s_example_gives_the_true_headings() {
    assert!(include_str!("../../README.md").contains(include_str!("readme_example.rs")));
    let folder = crate::simulated("--duration-s 2 --rate-hz 5");
    let path = |name: &str| folder.path().join(name).display().to_string();
    let headings = headings_deg(&path("ant1.obs"), &path("ant2.obs"), &path("brdc.nav")).unwrap();
    let truth = std::fs::read_to_string(path("truth.csv")).unwrap();
    assert_eq!(headings.len(), 10);
    for (heading, row) in headings.iter().zip(truth.lines().skip(1)) {
        assert!(
            (heading - row.split(',').nth(5).unwrap().parse::<f64>().unwrap()).abs() < 1.0,
            "{heading}: {row}"
        );
    }
}
