//! The source's imports run one way: never in a circle, and never up to a higher layer.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each crate's source, and its layers, lowest first, as in docs/architecture.md. Those in one entry know
/// nothing of each other.
const CRATES: [(&str, &[&[&str]]); 2] = [
    (
        "crates/snlm-core/src",
        &[
            &["error"],
            &["settings", "dsp"],
            &["motion"],
            &["noise"],
            &["filter"],
            &["video", "volume"],
            &["bench"],
        ],
    ),
    ("src", &[&["formats"], &["program"]]),
];

type Module = Vec<String>;

/// Each module's code, without comments and tests.
fn read_modules(folder: &Path, parent: &Module, modules: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = [&parent[..], &[name.into()][..usize::from(name != "mod")]].concat();
        if ["lib", "main", "build", "tests"].contains(&name) {
            continue;
        } else if path.is_dir() {
            read_modules(&path, &module, modules);
        } else {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|&line| line != "mod tests {");
            modules.insert(module, lines.map(|line| line.split("//").next().unwrap()).collect());
        }
    }
}

/// The paths that a `use` tree, or a plain path, at the start of `text` names.
fn paths(text: &mut &str) -> Vec<Module> {
    *text = text.trim_start_matches([' ', ',']);
    if let Some(rest) = text.strip_prefix('{') {
        *text = rest;
        let mut all = Vec::new();
        while !text.trim_start_matches([' ', ',']).starts_with('}') {
            all.extend(paths(text));
            *text = &text[text.find([',', '}']).unwrap()..];
        }
        *text = &text[text.find('}').unwrap() + 1..];
        return all;
    }
    let (name, rest) =
        text.split_at(text.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap());
    *text = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { paths(text) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name.into()], tail].concat()).collect()
}

/// Every pair of a module and another that it imports from.
fn imports(source: &str) -> BTreeSet<(Module, Module)> {
    let mut modules = BTreeMap::new();
    read_modules(&PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(source), &Vec::new(), &mut modules);
    let mut imports = BTreeSet::new();
    for (module, code) in &modules {
        let starts = ["crate::", "super::"].into_iter().flat_map(|root| code.match_indices(root));
        for (start, _) in starts.filter(|&(start, _)| !code[..start].ends_with("::")) {
            for path in paths(&mut &code[start..]) {
                let mut target = module.clone();
                for name in path {
                    match &*name {
                        "crate" => target.clear(),
                        "super" => drop(target.pop()),
                        _ => target.push(name),
                    }
                }
                while !target.is_empty() && !modules.contains_key(&target) {
                    target.pop();
                }
                imports.insert((module.clone(), target));
            }
        }
    }
    assert!(imports.len() > modules.len());
    imports
}

#[test]
fn no_layer_imports_from_a_higher_one() {
    for (source, layers) in CRATES {
        let layer = |module: &Module| layers.iter().position(|names| names.contains(&&*module[0])).unwrap();
        for (from, to) in imports(source) {
            // A folder's own file imports from its members, so they may not import from it.
            assert!(!from.starts_with(&to), "{from:?} imports from {to:?}");
            assert!(from[0] == to[0] || layer(&from) > layer(&to), "{from:?} imports from {to:?}");
        }
    }
}

#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    // Each import counts between the two members of the deepest folder that holds both ends.
    let between_siblings = |(from, to): (Module, Module)| {
        let depth = from.iter().zip(&to).position(|(from, to)| from != to)?;
        Some((from[..=depth].join("/"), to[..=depth].join("/")))
    };
    let mut edges: BTreeSet<_> =
        CRATES.into_iter().flat_map(|(source, _)| imports(source)).filter_map(between_siblings).collect();
    loop {
        let (importers, count): (BTreeSet<_>, _) =
            (edges.iter().map(|(from, _)| from.clone()).collect(), edges.len());
        edges.retain(|(_, to)| importers.contains(to));
        if edges.len() == count {
            return assert!(edges.is_empty(), "these lie in a circle, or lead into one: {edges:?}");
        }
    }
}
