//! A user's own code, as the manifest names it: a script or a command.

use std::path::Path;
use std::sync::Arc;

use crate::problems::Problems;
use crate::yaml::Node;
use crate::{Id, Outline, Sources};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    R,
    Python,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Launch {
    /// `file` is a key of [`Sources::files`]. `interpreter` is empty where the manifest names none.
    Script {
        file: String,
        language: Language,
        interpreter: Vec<String>,
    },
    Command(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    pub launch: Launch,
    /// A hash of the bytes of the files that the manifest lists. Their names do not enter, nor does the interpreter.
    pub code: Id,
    /// Those files and the ones that it was seen to load, as keys of [`Sources::files`].
    pub files: Vec<String>,
    /// What the manifest lists under `depends`.
    pub depends: Vec<String>,
    /// A script's code, once its interpreter has parsed it. It then decides the identities in place of `code`.
    pub outline: Option<Arc<Outline>>,
}

/// The scalars of a list, or the one scalar.
fn words(node: Option<&Node>) -> impl Iterator<Item = (&str, &Node)> {
    node.into_iter()
        .flat_map(|node| std::iter::once(node).chain(node.items()))
        .filter_map(|node| Some((node.text()?, node)))
}

impl Program {
    /// The program that the map `node` names, if it names one.
    pub(crate) fn read(node: &Node, sources: &mut Sources, problems: &mut Problems) -> Option<Self> {
        let mut code = Vec::new();
        let mut files = Vec::new();
        let mut content = |file: &str, node: &Node, sources: &mut Sources, problems: &mut Problems| {
            files.push(file.to_owned());
            content(file, node, sources, problems)
        };
        let launch = match (node.get("script"), node.get("command")) {
            (Some(_), Some(command)) => {
                problems.add(command.span, "give `script` or `command`, not both");
                return None;
            }
            (Some(script), None) => {
                let file = script.text()?;
                code.push(content(file, script, sources, problems));
                let language = match Path::new(file).extension().and_then(|end| end.to_str()) {
                    Some("R" | "r") => Language::R,
                    Some("py") => Language::Python,
                    _ => {
                        let problem = problems.add(script.span, format!("the script `{file}` must end in .R or .py"));
                        problem.help("for any other language, use `command`");
                        return None;
                    }
                };
                let interpreter = words(node.get("interpreter")).map(|(word, _)| word.to_owned()).collect();
                Launch::Script { file: file.to_owned(), language, interpreter }
            }
            (None, Some(command)) => {
                if command.items().is_empty() && command.text().is_none() {
                    problems.add(command.span, "`command` is empty");
                }
                if let Some(interpreter) = node.get("interpreter") {
                    problems.add(interpreter.span, "`interpreter` goes only with a `script`");
                }
                for (i, (word, item)) in words(Some(command)).enumerate() {
                    let is_file = !(i == 0 && is_installed(word, sources)) && sources.exists(word);
                    code.push(if is_file {
                        content(word, item, sources, problems)
                    } else {
                        Id::of(&[b"word", word.as_bytes()])
                    });
                }
                Launch::Command(words(Some(command)).map(|(word, _)| word.to_owned()).collect())
            }
            (None, None) => return None,
        };
        let depends = words(node.get("depends")).map(|(file, _)| file.to_owned()).collect();
        let mut contents: Vec<_> =
            words(node.get("depends")).map(|(file, item)| content(file, item, sources, problems)).collect();
        contents.sort();
        let hashes: String = code.iter().chain(&contents).map(Id::to_string).collect();
        Some(Self { launch, code: Id::of(&[hashes.as_bytes()]), files, depends, outline: None })
    }

    /// None for a command.
    pub fn language(&self) -> Option<Language> {
        if let Launch::Script { language, .. } = self.launch { Some(language) } else { None }
    }

    /// The words that start it: a command's own, or those of a script's interpreter.
    pub fn command_words(&self) -> Vec<&str> {
        match &self.launch {
            Launch::Script { interpreter, language: Language::R, .. } if interpreter.is_empty() => vec!["Rscript"],
            Launch::Script { interpreter, language: Language::Python, .. } if interpreter.is_empty() => vec!["python3"],
            Launch::Script { interpreter: words, .. } | Launch::Command(words) => {
                words.iter().map(String::as_str).collect()
            }
        }
    }

    /// As the manifest gives it.
    pub fn name(&self) -> String {
        match &self.launch {
            Launch::Script { file, .. } => file.clone(),
            Launch::Command(words) => words.join(" "),
        }
    }
}

/// A command's first word is the user's own code only as a relative path outside a virtual environment.
fn is_installed(word: &str, sources: &Sources) -> bool {
    let is_environment = |(root, _): (&str, &str)| {
        ["pyvenv.cfg", "conda-meta/history"].iter().any(|mark| sources.exists(&format!("{root}{mark}")))
    };
    !word.contains('/') || word.starts_with('/') || word.rsplit_once("bin/").is_some_and(is_environment)
}

fn content(file: &str, node: &Node, sources: &mut Sources, problems: &mut Problems) -> Id {
    sources.read(file).map(|source| Id::of(&[&source.bytes])).unwrap_or_else(|error| {
        problems.add(node.span, error.message);
        Id::default()
    })
}
