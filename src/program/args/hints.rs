//! What was probably meant by a command line that does not parse.

use std::ffi::OsString;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use clap::{Arg, ArgAction, Command, CommandFactory, value_parser};

use super::commands::CommandLine;

/// Advice in place of the parser's own error, for the usual first mistakes.
pub(crate) fn hint_for_command_line(arguments: &[OsString]) -> Option<String> {
    let given = lenient_grammar().try_get_matches_from(arguments).ok()?;
    let paths = |id| given.get_many::<PathBuf>(id).into_iter().flatten().collect::<Vec<_>>();
    let (words, inputs, outputs) = (paths("words"), paths("-i"), paths("-o"));
    let command =
        words.first().and_then(|word| word.to_str()).filter(|word| commands().any(|name| name == *word));
    if !(inputs.is_empty() && outputs.is_empty()) {
        let names = inputs.iter().chain(&words[command.iter().count()..]).chain(&outputs);
        let names: Vec<_> = names.map(|name| name.display().to_string()).collect();
        let form = match command {
            Some("batch") => "batch FILE... --out-dir DIR".into(),
            Some(command) => format!("{command} {}", names.join(" ")),
            None if names.len() == 2 => names.join(" "),
            None if names.len() > 2 => "batch FILE... --out-dir DIR".into(),
            None => "IN OUT".into(),
        };
        return Some(format!("files are named without -i and -o: snlm-video {form}"));
    }
    match command {
        Some(command) if arguments.get(1).is_some_and(|first| first != command) => {
            Some(format!("options follow the command: snlm-video {command} [OPTIONS] ..."))
        }
        Some(_) => None,
        None => misspelt_command(words.first()?).or_else(|| {
            let is_batch = words.len() > 2 || given.contains_id("out-dir");
            is_batch.then(|| "snlm-video takes one input and one output; for several files: snlm-video batch FILE... --out-dir DIR".into())
        }),
    }
}

/// Advice for an input that is no file, and nearly a command.
pub(crate) fn misspelt_command(word: &Path) -> Option<String> {
    let word = word.to_str().filter(|text| !word.exists() && !text.contains(['.', '/', MAIN_SEPARATOR]))?;
    let typos = |name: &String| strsim::damerau_levenshtein(&word.to_lowercase(), name);
    let meant = commands().filter(|name| name != word && typos(name) <= name.len() / 3).min_by_key(typos)?;
    Some(format!("\"{word}\" is no file and no command; did you mean snlm-video {meant}?"))
}

fn commands() -> impl Iterator<Item = String> {
    let names: Vec<_> =
        CommandLine::command().get_subcommands().map(|command| command.get_name().into()).collect();
    names.into_iter()
}

/// Takes every command's options, any number of words, and the options that people try.
fn lenient_grammar() -> Command {
    let strict = CommandLine::command();
    let paths =
        |id: &'static str| Arg::new(id).action(ArgAction::Append).value_parser(value_parser!(PathBuf));
    let tried = [paths("words"), paths("-i").short('i').long("input"), paths("-o").short('o').long("output")];
    let mut lenient =
        Command::new("snlm-video").disable_help_flag(true).args(tried).arg(paths("out-dir").long("out-dir"));
    let options = strict.get_subcommands().chain([&strict]).flat_map(Command::get_arguments);
    for option in options.filter(|option| !option.is_positional()) {
        if lenient.get_arguments().all(|known| known.get_long() != option.get_long()) {
            lenient = lenient.arg(option.clone().required(false));
        }
    }
    lenient
}
