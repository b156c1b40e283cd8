/** Undoes what a web page, a chat or a word processor does to text. No line moves. */
export function withPlainPunctuation(text: string): string {
  const plain = text
    .replace(/^```.*$/gm, "")
    .replace(/^[ \u00a0]+|:\u00a0/gm, (blanks) => blanks.replaceAll("\u00a0", " "))
    .replace(/^[^"'\n]*$/gm, (line) =>
      line.replace(/(?<=^ {0,40}|[[{,:-] ?)[“‘]([^“”‘’\\]*)[”’]/g, '"$1"'),
    );
  // If some lines are indented with spaces, the width of a tab is not known.
  return /^\t* +\S/m.test(plain)
    ? plain
    : plain.replace(/^\t+/gm, (tabs) => "  ".repeat(tabs.length));
}
