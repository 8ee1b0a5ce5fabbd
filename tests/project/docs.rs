//! The examples and links in the README and docs/.
//!
//! A page's `sh` blocks run in order in an empty folder beside a copy of studies/. A `console` block is not run.

use std::path::{Path, PathBuf};

use crate::support::{BINARY, Outcome, Sandbox, repository};

fn pages() -> Vec<(PathBuf, String)> {
    let folders = ["docs", "docs/internals", "docs/models", "docs/papers"]
        .map(|folder| std::fs::read_dir(repository(folder)).unwrap());
    let paths =
        folders.into_iter().flatten().map(|entry| entry.unwrap().path()).chain([repository("README.md").into()]);
    let pages = paths.filter(|path| path.extension().is_some_and(|end| end == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

fn shell(sandbox: &Sandbox, page: &Path, script: &str) {
    let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let outcome = Outcome::of(sandbox.program("bash", &["-euo", "pipefail", "-c", script]).env("PATH", path));
    assert_eq!(outcome.code, Some(0), "{}:\n{script}\n{}", page.display(), outcome.stderr);
}

#[test]
fn every_whole_manifest_is_valid() {
    let mut count = 0;
    for (path, page) in pages() {
        let is_whole = |(language, text): &(&str, &str)| *language == "yaml" && text.starts_with("version: 1");
        for (_, text) in blocks(&page).filter(is_whole) {
            let sandbox = Sandbox::new();
            sandbox.write("s.yaml", text);
            for file in text
                .split(|c: char| c.is_whitespace() || "{}[],".contains(c))
                .filter(|word| [".R", ".py", ".csv"].iter().any(|end| word.ends_with(end)))
            {
                sandbox.write(file, "");
            }
            let purpose = if text.contains("replicates") {
                quadrat_study::Purpose::Simulate
            } else {
                quadrat_study::Purpose::Fit
            };
            let overrides = quadrat_study::Overrides { purpose, ..Default::default() };
            if let Err(error) =
                quadrat_study::Study::load(&sandbox.path("s.yaml"), &quadrat_models::built_in(), &overrides)
            {
                panic!("{}: {error}", path.display());
            }
            count += 1;
        }
    }
    assert!(count >= 5);
}

#[test]
#[ignore = "needs R with spatstat, and Python with polars"]
fn every_shell_example_runs() {
    for (path, page) in pages() {
        let sandbox = Sandbox::new();
        Outcome::of(&mut sandbox.program("cp", &["-r", &repository("studies"), "."])).exits(0);
        blocks(&page).filter(|(language, _)| *language == "sh").for_each(|(_, script)| shell(&sandbox, &path, script));
        if path.ends_with("docs/results.md") {
            for (language, code) in blocks(&page).filter(|(language, _)| ["python", "r"].contains(language)) {
                shell(
                    sandbox.write("example", code),
                    &path,
                    if language == "r" { "Rscript example" } else { "python3 example" },
                );
            }
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for (path, page) in pages() {
        let prose: String = page.split("\n```").step_by(2).flat_map(|text| text.split('`').step_by(2)).collect();
        for target in
            prose.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|target| !target.contains("://"))
        {
            let (file, heading) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(file.exists(), "{} links to {target}", path.display());
            let has_heading = || {
                std::fs::read_to_string(&file)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(heading.is_empty() || has_heading(), "{} links to {target}", path.display());
        }
    }
}
