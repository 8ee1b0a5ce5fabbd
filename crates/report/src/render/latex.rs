//! LaTeX tables with booktabs, in a document that compiles as it stands.

use super::one_line;
use crate::digits::shortened;
use crate::document::{Align, Block, Field, Row, Section, Shape, Table};

/// A longer table is continued in another float.
const ROWS_ON_A_PAGE: usize = 40;
/// LaTeX can hold back only about fifty floats.
const FLOATS_BEFORE_CLEARING: usize = 10;
/// TeX spans at most 255 columns.
const MAX_COLUMNS: usize = 250;
/// TeX first sets a caption on one line, whose width it limits. A title that serves as one is cut to this length.
const MAX_TITLE_IN_CAPTION: usize = 120;

const PREAMBLE: &str = r"% Each table below can be copied into a paper that loads booktabs and graphicx.
\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs}
\usepackage{graphicx}
\begin{document}
";

/// From α to ω.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma \
                     tau upsilon phi chi psi omega";

/// From Α to Ω. Those that look like Latin letters have no command, and one code point is unused.
const GREEK_CAPITALS: &str = r"A B $\Gamma$ $\Delta$ E Z H $\Theta$ I K $\Lambda$ M N $\Xi$ O $\Pi$ P ? $\Sigma$ T $\Upsilon$ $\Phi$ X $\Psi$ $\Omega$";

/// The Latin letters that the default font encoding lacks.
const UNAVAILABLE: &str = "ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ";

fn greek(name: &str) -> String {
    if name == "o" { "$o$".into() } else { format!("$\\{name}$") }
}

/// `text` as pdfLaTeX prints it literally. A character that its fonts lack becomes its code point.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in one_line(text).chars() {
        match c {
            '&' | '%' | '#' | '_' | '{' | '}' => escaped.extend(['\\', c]),
            '$' => escaped.push_str("$\\$$"),
            '<' | '>' | '|' => escaped.extend(['$', c, '$']),
            '[' | ']' | '*' | '`' => escaped.extend(['{', c, '}']),
            '\\' => escaped.push_str("$\\backslash$"),
            '^' | '~' => escaped.push_str(&format!("\\{c}{{}}")),
            '"' => escaped.push_str("\\texttt{\"}"),
            '-' if escaped.ends_with('-') => escaped.push_str("{}-"),
            '−' => escaped.push_str("$-$"),
            '×' => escaped.push_str("$\\times$"),
            '÷' => escaped.push_str("$\\div$"),
            '±' => escaped.push_str("$\\pm$"),
            '≤' => escaped.push_str("$\\le$"),
            '≥' => escaped.push_str("$\\ge$"),
            '²' => escaped.push_str("$^2$"),
            'α'..='ω' => escaped.push_str(&greek(GREEK.split(' ').nth(c as usize - 'α' as usize).unwrap_or("o"))),
            'Α'..='Ω' => escaped.extend(GREEK_CAPITALS.split(' ').nth(c as usize - 'Α' as usize)),
            ' '..='~' | '–' | '—' | '‘' | '’' | '“' | '”' | '…' => escaped.push(c),
            'À'..='ž' if !UNAVAILABLE.contains(c) => escaped.push(c),
            c => escaped.push_str(&format!("{{[}}U+{:04X}{{]}}", c as u32)),
        }
    }
    escaped
}

/// As `escape`, but a parameter that is named after a Greek letter is printed as one.
fn heading(text: &str) -> String {
    if GREEK.split(' ').any(|name| name == text) { greek(text) } else { escape(text) }
}

/// A number in mathematics, so that its minus is one; anything else as text.
fn number(text: &str) -> String {
    if !text.parse::<f64>().is_ok_and(f64::is_finite) {
        return escape(text);
    }
    match text.split_once('e') {
        Some((digits, power)) => format!("${digits}\\times10^{{{power}}}$"),
        None => format!("${text}$"),
    }
}

fn field(field: &Field, shape: &Shape, align: Align) -> String {
    let mut text = if align == Align::Right { number(&field.text) } else { escape(&field.text) };
    match shape.padding(field) {
        0 => {}
        width if field.text.contains('.') => text += &format!("\\phantom{{{}}}", "0".repeat(width)),
        width => text += &format!("\\phantom{{.{}}}", "0".repeat(width - 1)),
    }
    if shape.has_suffix {
        text += " & ";
        if !field.error.is_empty() {
            text += &format!("({})", number(&field.error));
        }
        if !field.mark.is_empty() {
            text += &format!("$^*$\\,[{}]", number(&field.mark));
        }
    }
    text
}

/// From `\begin{tabular}` to the rule under the header. A value and its error take a column each.
fn head(table: &Table, shapes: &[Shape]) -> String {
    let count = |shapes: &[Shape]| shapes.iter().map(|shape| 1 + usize::from(shape.has_suffix)).sum::<usize>();
    let mut spec = String::new();
    let mut names = Vec::new();
    for (column, shape) in table.columns.iter().zip(shapes) {
        spec += if column.align == Align::Left { "l" } else { "r" };
        let name = heading(&column.name);
        if shape.has_suffix {
            spec += "@{\\,}l";
            names.push(format!("\\multicolumn{{2}}{{c}}{{{name}}}"));
        } else {
            names.push(name);
        }
    }
    let mut groups = Vec::new();
    let mut rules = String::new();
    for (name, columns) in table.groups() {
        let before = count(&shapes[..columns.start]);
        let width = count(&shapes[columns]);
        groups.push(format!("\\multicolumn{{{width}}}{{c}}{{{}}}", heading(name)));
        if !name.is_empty() {
            rules += &format!("\\cmidrule(lr){{{}-{}}}", before + 1, before + width);
        }
    }
    let groups = if groups.is_empty() { String::new() } else { format!("{} \\\\\n{rules}\n", groups.join(" & ")) };
    format!("\\begin{{tabular}}{{{spec}}}\n\\toprule\n{groups}{} \\\\\n\\midrule\n", names.join(" & "))
}

/// A table without a caption gets `title`, that of its section or document. `floats` is the number of floats in the
/// document so far.
fn table(table: &Table, title: &str, floats: &mut usize) -> String {
    let caption = if table.caption.is_empty() { title } else { &table.caption };
    let shapes = table.shapes();
    let head = head(table, &shapes);
    let width = shapes.len() + shapes.iter().filter(|shape| shape.has_suffix).count();
    if width > MAX_COLUMNS {
        let advice = "has too many columns for a page; put fewer dimensions in its columns";
        return format!("\\noindent\\textbf{{{} {advice}.}}\n", escape(&format!("The table “{caption}”")));
    }
    let title = |title: &str| format!("\\multicolumn{{{width}}}{{l}}{{\\emph{{{}}}}} \\\\\n", escape(title));
    let mut text = String::new();
    let mut block = None;
    for (page, rows) in table.rows.chunks(ROWS_ON_A_PAGE).enumerate() {
        let continued = if page > 0 { " (continued)" } else { "" };
        text += &format!("\\begin{{table}}[!htbp]\n\\centering\n\\caption{{{}{continued}}}\n", escape(caption));
        text += "\\smallskip\n\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n";
        text += &head;
        for (i, row) in rows.iter().enumerate() {
            match row {
                Row::Title(name) => {
                    block = Some(name);
                    text += if i > 0 { "\\addlinespace\n" } else { "" };
                    text += &title(name);
                }
                Row::Fields(fields) => {
                    text.extend(block.filter(|_| i == 0).map(|name| title(name)));
                    let fields = fields.iter().zip(&shapes).zip(&table.columns);
                    let fields: Vec<_> = fields.map(|((one, shape), column)| field(one, shape, column.align)).collect();
                    text += &(fields.join(" & ") + " \\\\\n");
                }
            }
        }
        text += "\\bottomrule\n\\end{tabular}}\n";
        text.extend(
            table.notes.iter().map(|note| format!("\\par\\smallskip{{\\footnotesize {}\\par}}\n", escape(note))),
        );
        text += "\\end{table}\n";
        *floats += 1;
        text += if floats.is_multiple_of(FLOATS_BEFORE_CLEARING) { "\\clearpage\n" } else { "" };
    }
    text
}

pub fn document(title: &str, sections: &[Section]) -> String {
    let mut parts = vec![PREAMBLE.to_owned(), format!("\\section*{{{}}}\n", escape(title))];
    let mut floats = 0;
    for section in sections {
        parts.extend((!section.title.is_empty()).then(|| format!("\\subsection*{{{}}}\n", escape(&section.title))));
        let title = shortened(if section.title.is_empty() { title } else { &section.title }, MAX_TITLE_IN_CAPTION);
        parts.extend(section.blocks.iter().filter_map(|block| match block {
            Block::Heading(text) => Some(format!("\\subsubsection*{{{}}}\n", escape(text))),
            Block::Text(text) | Block::Code(text) => Some(format!("\\noindent {}\n", escape(text))),
            Block::Warning(text) => Some(format!("\\noindent\\textbf{{{}}}\n", escape(text))),
            Block::Table(inner) => Some(table(inner, &title, &mut floats)),
            Block::Figures(_) => None,
        }));
    }
    parts.push("\\end{document}\n".into());
    parts.join("\n")
}
