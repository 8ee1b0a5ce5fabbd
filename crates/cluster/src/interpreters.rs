//! Which interpreters a machine gives a study's scripts, so that a task can tell when its own are not those of `submit`.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use quadrat_core::Result;
use quadrat_study::{Implementation, ModelSpec, Program, Study};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Interpreters {
    /// The version of each interpreter and package.
    pub versions: BTreeMap<String, String>,
    /// The file that the PATH gives for each command. Two Pythons of one version can have different packages.
    paths: BTreeMap<String, String>,
}

impl Interpreters {
    /// Starts each of the study's programs once.
    pub fn probe(study: &mut Study) -> Result<Self> {
        let versions = quadrat_run::probe(study)?;
        let located = |command: &str| Some((format!("`{command}`"), find_on_path(command)?.display().to_string()));
        let paths = programs(study).filter_map(command_on_path).filter_map(located).collect();
        Ok(Self { versions, paths })
    }

    /// A warning that lists how these differ from what `submit` saw, if they do.
    pub fn warning(&self, at_submit: &Self) -> Option<String> {
        let mut lines = differences(&self.paths, &at_submit.paths);
        lines.extend(differences(&self.versions, &at_submit.versions));
        (!lines.is_empty()).then(|| {
            format!(
                "the interpreter of some tasks is not the one that `submit` saw, so their numbers may differ from a run here:\n{}\n\
                 Load the same one in the profile's `setup`, or give its full path as `interpreter` in the manifest.",
                lines.join("\n")
            )
        })
    }
}

fn differences(on_node: &BTreeMap<String, String>, at_submit: &BTreeMap<String, String>) -> Vec<String> {
    let names: BTreeSet<&String> = on_node.keys().chain(at_submit.keys()).collect();
    let difference = |name: &String| {
        let [here, there] = [on_node, at_submit].map(|found| found.get(name).map_or("absent", String::as_str));
        (here != there).then(|| format!("  {name} is {here} on the node, and was {there} for `submit`"))
    };
    names.into_iter().filter_map(difference).collect()
}

fn programs(study: &Study) -> impl Iterator<Item = &Program> {
    let model = if let ModelSpec::Program(program) = &study.model { Some(program) } else { None };
    let methods = study.methods.iter().filter_map(|method| match &method.implementation {
        Implementation::Program(program) => Some(program),
        _ => None,
    });
    model.into_iter().chain(methods)
}

/// The command that starts a program, unless the manifest gives its path.
fn command_on_path(program: &Program) -> Option<&str> {
    program.command_words().first().copied().filter(|command| !command.contains('/'))
}

/// The file that a shell would run for `command`.
///
/// Links are followed for its folder only: a virtual environment's Python is a link to the Python that it was made from.
pub fn find_on_path(command: &str) -> Option<PathBuf> {
    let is_program =
        |path: &PathBuf| path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0);
    let search_path = std::env::var_os("PATH")?;
    std::env::split_paths(&search_path)
        .filter_map(|folder| Some(folder.canonicalize().ok()?.join(command)))
        .find(is_program)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_entry_is_compared() {
        let found = |entries: &[(&str, &str)]| Interpreters {
            versions: entries.iter().map(|(name, version)| (name.to_string(), version.to_string())).collect(),
            paths: BTreeMap::new(),
        };
        let at_submit = found(&[("R", "4.2"), ("R package a", "1"), ("R package b", "1")]);
        assert_eq!(at_submit.warning(&at_submit), None);
        let warning = found(&[("R", "4.2"), ("R package a", "2")]).warning(&at_submit).unwrap();
        assert!(warning.contains("R package a is 2 on the node, and was 1"), "{warning}");
        assert!(warning.contains("R package b is absent on the node") && !warning.contains("4.2"), "{warning}");
    }
}
