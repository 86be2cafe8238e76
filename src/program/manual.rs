//! The man page and the completions, made from the grammar.

use std::io::{self, Write};

use clap::CommandFactory;

use super::args::CommandLine;

pub(super) fn documented_command() -> clap::Command {
    CommandLine::command().version(env!("CARGO_PKG_VERSION"))
}

/// One page for the program and its commands, so that there is one file to install.
pub(super) fn write_man_page(page: &mut dyn Write) -> io::Result<()> {
    let command = documented_command().mut_args(|arg| arg.hide_short_help(false));
    let main = clap_mangen::Man::new(command.clone());
    main.render_title(page)?;
    main.render_name_section(page)?;
    main.render_synopsis_section(page)?;
    main.render_options_section(page)?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let (name, about) = (subcommand.get_name(), subcommand.get_about().unwrap_or_default());
        writeln!(page, ".SH \"snlm-video {name}\"\n{about}")?;
        let mut options = Vec::new();
        let subcommand = subcommand.clone().mut_args(|arg| arg.hide_short_help(false));
        clap_mangen::Man::new(subcommand).render_options_section(&mut options)?;
        page.write_all(String::from_utf8_lossy(&options).replace(".SH ", ".SS ").as_bytes())?;
    }
    main.render_extra_section(page)
}
