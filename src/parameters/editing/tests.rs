use super::*;

const HEAD: &str =
    "# Größe 🛰\n/**:\n  ros__parameters:\n    antennas: [a, b]  # in order\n    b.position: [1, 1, 1]\n";

fn edited(text: &str) -> Option<String> {
    let positions_m = [Vector3::new(-0.5, -1e-9, 0.25), Vector3::new(1.0, 2.0, 3.0)];
    edit(text, "/riemocad", &["a".into(), "b".into()], &positions_m, &[])
}

#[test]
fn only_the_positions_change_however_they_were_written() {
    for (before, after) in [
        ("a: {position: [0, 0, 0], driver: tcp}  # mast", "a: {position: @, driver: tcp}  # mast"),
        (
            "a:\n      position: [0, 0, 0]  # é\n      baud: 9600",
            "a:\n      position: @  # é\n      baud: 9600",
        ),
        (
            "a.position:\n    - 0  # x\n    - '0'\n    - 0",
            "a.position:\n    - -0.5000  # x\n    - 0.0000\n    - 0.2500",
        ),
        ("a: {position: {z: 9, y: 9, x: 9}}", "a: {position: {z: 0.2500, y: 0.0000, x: -0.5000}}"),
        ("a.position: 0, 0, 0", "a.position: @"),
        ("a.position: \"0 0 0\"  # text", "a.position: @  # text"),
        ("a: {topic: 'on', frame: mast}", "a: {topic: 'on', position: @}"),
        ("\"a.frame\": mast", "a.position: @"),
        (
            "a:\n      position:  # to be measured\n      baud: 9600",
            "a:\n      position: @  # to be measured\n      baud: 9600",
        ),
        ("a.position: ~", "a.position: @"),
        ("a.position: []", "a.position: @"),
        (
            "a:\n      driver: tcp\n      baud: 9600",
            "a:\n      position: @\n      driver: tcp\n      baud: 9600",
        ),
        ("a: {driver: tcp}", "a: {position: @, driver: tcp}"),
    ] {
        for newline in ["\n", "\r\n"] {
            let file = |body| {
                format!("{HEAD}    {body}\nekf:\n  ros__parameters: {{m: [[1], [2.0e-9]]}}\n")
                    .replace('\n', newline)
            };
            let expected = file(after)
                .replace('@', "[-0.5000, 0.0000, 0.2500]")
                .replace("1, 1, 1", "1.0000, 2.0000, 3.0000");
            assert_eq!(edited(&file(before)), Some(expected));
        }
    }
}

#[test]
fn an_antenna_without_any_key_gets_one() {
    let text = edited(HEAD).unwrap();
    assert!(
        text.contains("\n    a.position: [-0.5000, 0.0000, 0.2500]\n    antennas: [a, b]  # in order\n"),
        "{text}"
    );
}

#[test]
fn an_edit_that_would_change_another_setting_is_not_made() {
    assert_eq!(edited(&format!("{HEAD}    origin: &zero [0, 0, 0]\n    a.position: *zero\n")), None);
    assert_eq!(edited(&format!("{HEAD}    a.position: &zero [0, 0, 0]\n    origin: *zero\n")), None);
}
