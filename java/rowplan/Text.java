package rowplan;

/** Only printable ASCII crosses the bridge: JNI's own encoding spoils NUL and characters beyond the basic plane. */
final class Text {
  private static final char[] HEX = "0123456789abcdef".toCharArray();

  private Text() {}

  /** Appends a JSON string, or null. */
  static StringBuilder quote(StringBuilder out, String text) {
    if (text == null) return out.append("null");
    out.append('"');
    int plainFrom = 0;
    for (int index = 0; index < text.length(); index++) {
      char c = text.charAt(index);
      if (c >= ' ' && c <= '~' && c != '"' && c != '\\') continue;
      out.append(text, plainFrom, index).append("\\u");
      for (int shift = 12; shift >= 0; shift -= 4) out.append(HEX[(c >> shift) & 15]);
      plainFrom = index + 1;
    }
    return (plainFrom == 0 ? out.append(text) : out.append(text, plainFrom, text.length())).append('"');
  }

  /** Appends a JSON array of strings, numbers, booleans and nulls. */
  static StringBuilder list(StringBuilder out, Object... items) {
    out.append('[');
    for (int index = 0; index < items.length; index++) {
      if (index > 0) out.append(',');
      if (items[index] instanceof String) quote(out, (String) items[index]);
      else out.append(items[index]);
    }
    return out.append(']');
  }

  /** Adds a comma, unless an array has just been opened. */
  static StringBuilder next(StringBuilder out) {
    return out.charAt(out.length() - 1) == '[' ? out : out.append(',');
  }

  /** The fields of a request. Each is a line, in which a backslash and four hex digits stand for one character. */
  static String[] fields(String request) {
    String[] fields = request.split("\n", -1);
    for (int field = 0; field < fields.length; field++) {
      String text = fields[field];
      if (text.indexOf('\\') < 0) continue;
      StringBuilder out = new StringBuilder(text.length());
      for (int index = 0; index < text.length(); index++) {
        char c = text.charAt(index);
        if (c == '\\') c = (char) Integer.parseInt(text.substring(index + 1, (index += 4) + 1), 16);
        out.append(c);
      }
      fields[field] = out.toString();
    }
    return fields;
  }

  /** Appends bytes as a JSON string of a backslash, an x and hex digits. */
  static void hex(StringBuilder out, byte[] bytes) {
    out.append("\"\\\\x");
    for (byte each : bytes) out.append(HEX[(each >> 4) & 15]).append(HEX[each & 15]);
    out.append('"');
  }
}
