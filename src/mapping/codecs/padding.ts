/** A CHAR(n) column fills its text up with spaces, which the database ignores when it compares. */
function unpadded(text: string): string {
  let end = text.length;
  while (text[end - 1] === ' ') end--;
  return text.slice(0, end);
}

/** The label that a text is, as it stands or once the label has been padded. */
export function labelOf(labels: readonly string[], text: string): string | undefined {
  if (labels.includes(text)) return text;
  if (!text.endsWith(' ')) return undefined;
  const bare = unpadded(text);
  return labels.find((label) => label.length < text.length && unpadded(label) === bare);
}
