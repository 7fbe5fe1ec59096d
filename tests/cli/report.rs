use super::{Folder, PAIR, SOLVE};

#[test]
fn a_day_makes_a_small_page_that_stands_alone() {
    let folder = Folder::simulated("--signals G1,E1 --rate-hz 0.02 --duration-s 86400 --lap-s 3600");
    std::fs::rename(folder.path("ant3.obs"), folder.path("<b>&.obs")).unwrap();
    folder.succeed(&format!("{SOLVE} --report page.html ant1.obs ant2.obs <b>&.obs"));
    let page = folder.read("page.html");
    assert!(page.len() < 600_000, "{} bytes", page.len());
    for title in
        ["Status", "Heading", "Pitch", "Roll", "Sky", "Phase residuals and noise", "Measured less configured"]
    {
        let section = page.split("<section>").find(|section| section.starts_with(&format!("<h2>{title}")));
        assert!(section.unwrap().contains("<svg"), "{title}");
    }
    assert!(page.contains("ant2.obs, &lt;b&gt;&amp;.obs"));
    assert!(["NaN", "inf", "<script", "http", "src="].iter().all(|word| !page.contains(word)));
}

#[test]
fn a_page_says_what_was_not_seen_and_why() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 2"));
    folder.succeed(&format!("{SOLVE} --report page.html ant1.obs ant2.obs"));
    assert!(folder.read("page.html").contains("<h2>Roll <small></small></h2><p>Not observed"));
    folder.succeed(&format!("{SOLVE} --report page.html --signals G5 ant1.obs ant2.obs"));
    let page = folder.read("page.html");
    assert!(
        page.contains("signal G5 was asked for") && page.contains("few_satellites") && !page.contains("NaN")
    );
}
