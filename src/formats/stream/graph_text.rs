//! What can be told of a graph of FFmpeg's filters from its text.

const DEINTERLACERS: [&str; 7] = ["bwdif", "yadif", "w3fdif", "estdif", "nnedi", "kerndeint", "fieldmatch"];

/// The name of each filter. An argument with a comma in it may pass for one more.
pub(crate) fn filter_names(graph: &str) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let ends_filter = move |letter: char| {
        let is_plain = !std::mem::take(&mut is_escaped);
        is_escaped = is_plain && !is_quoted && letter == '\\';
        is_quoted ^= is_plain && letter == '\'';
        is_plain && !is_quoted && [',', ';'].contains(&letter)
    };
    graph.split(ends_filter).map(|filter| {
        let mut filter = filter.trim();
        while let Some((_, rest)) = filter.strip_prefix('[').and_then(|labelled| labelled.split_once(']')) {
            filter = rest.trim_start();
        }
        filter.split(['=', '@', '[']).next().unwrap_or_default().trim()
    })
}

pub(crate) fn deinterlaces(graph: &str) -> bool {
    filter_names(graph).any(|name| DEINTERLACERS.contains(&name))
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_are_found_past_labels_quotes_and_escapes() {
        let graph = r"[in] scale@a='min(iw,720)':-2 , crop=min(iw\,9):8[b];[b][c]hstack";
        assert_eq!(super::filter_names(graph).collect::<Vec<_>>(), ["scale", "crop", "hstack"]);
    }
}
