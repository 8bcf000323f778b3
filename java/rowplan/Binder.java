package rowplan;

import java.math.BigDecimal;
import java.sql.*;
import java.util.Base64;
import java.util.Locale;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Binds each parameter by the type that the database expects in its place. */
final class Binder {
  private static final int UNKNOWN = Types.NULL;
  /** UUID.fromString would also take groups of other lengths, and cut or pad them. */
  private static final Pattern UUID_TEXT = Pattern.compile("\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}");

  private static final Pattern TOKEN = Pattern.compile("'[^']*'|\"[^\"]*\"|--.*|(?s:/\\*.*?\\*/)|\\w+|[()?]");

  private final PreparedStatement statement;
  private final String sql;
  private final Times times;
  private final Product product;
  /** H2 does not know the type of every place, and does not cut a decimal to the scale of one. */
  private final boolean isH2;
  private ParameterMetaData meta;

  private Binder(PreparedStatement statement, String sql, Times times, Product product) {
    this.statement = statement;
    this.sql = sql;
    this.times = times;
    this.product = product;
    isH2 = product == Product.H2;
  }

  /** Each field from `first` on is a letter for the kind of value, and its text. */
  static void bind(PreparedStatement statement, String sql, Times times, Product product, String[] fields, int first) throws SQLException {
    Binder binder = new Binder(statement, sql, times, product);
    int given = fields.length - first;
    try {
      binder.meta = statement.getParameterMetaData();
    } catch (SQLFeatureNotSupportedException unsupported) {
      // Each is then bound by its own kind.
    }
    if (binder.meta != null && binder.meta.getParameterCount() != given) {
      String counts = binder.meta.getParameterCount() + " placeholders, but " + given;
      throw new Refusal("ARGUMENT_INVALID", "The statement has " + counts + " parameters are given.");
    }
    for (int index = 1; index <= given; index++) {
      String field = fields[first + index - 1];
      try {
        binder.bind(index, field.charAt(0), field.substring(1));
      } catch (java.time.DateTimeException | IllegalArgumentException invalid) {
        throw new Refusal("ARGUMENT_INVALID", "Parameter " + index + " is no value of the type that its place takes.");
      }
    }
  }

  static Refusal lossy(int index, String type) {
    return new Refusal("VALUE_LOSSY",
        "The database takes parameter " + index + " for " + type + ". Cast its placeholder to a type that holds it.");
  }

  private int typeAt(int index) {
    try {
      int type = meta == null ? UNKNOWN : meta.getParameterType(index);
      if (type == Types.TIME || type == Types.TIMESTAMP) return Times.typeOf(type, meta.getParameterTypeName(index));
      if (type == Types.BIT && "bool".equals(meta.getParameterTypeName(index))) return Types.BOOLEAN;
      return isH2 && type == Types.VARCHAR && meta.getPrecision(index) <= 0 ? UNKNOWN : type;
    } catch (SQLException unsupported) {
      return UNKNOWN;
    }
  }

  private void bind(int index, char kind, String text) throws SQLException {
    int type = typeAt(index);
    if (kind == 'n') statement.setNull(index, type);
    else if (kind == 'x') statement.setBytes(index, Base64.getDecoder().decode(text));
    else if (kind == 'b') statement.setBoolean(index, text.equals("true"));
    else if (type == UNKNOWN) bindUntyped(index, kind, text);
    else bindTyped(index, type, kind, text);
  }

  private void bindTyped(int index, int type, char kind, String text) throws SQLException {
    switch (type) {
      case Types.TINYINT: case Types.SMALLINT: case Types.INTEGER: case Types.BIGINT: case Types.DECIMAL: case Types.NUMERIC:
        if (isH2 && !Character.isDigit(text.isEmpty() ? ' ' : text.charAt(text.length() - 1))) statement.setString(index, text);
        else bindExact(index, type, new BigDecimal(text.trim()));
        break;
      case Types.REAL: case Types.FLOAT: case Types.DOUBLE:
        statement.setDouble(index, doubleOf(index, kind, text));
        break;
      case Types.BOOLEAN:
        if (!text.matches("(?i)[01tf]|true|false")) throw new IllegalArgumentException();
        statement.setBoolean(index, text.matches("(?i)1|t|true"));
        break;
      case Types.DATE: case Types.TIME: case Types.TIMESTAMP: case Types.TIMESTAMP_WITH_TIMEZONE:
        times.bind(statement, index, type, text);
        break;
      default:
        if (!"UUID".equalsIgnoreCase(meta.getParameterTypeName(index))) product.bindText(statement, index, text);
        else if (UUID_TEXT.matcher(text).matches()) statement.setObject(index, UUID.fromString(text));
        else throw new IllegalArgumentException();
    }
  }

  private static double doubleOf(int index, char kind, String text) {
    double number = Double.parseDouble(text);
    if (kind == 'd' || kind == 'o' || text.endsWith("Infinity") || text.endsWith("NaN")) return number;
    // This also refuses what only Java takes for a number, such as 1d.
    boolean isZero = new BigDecimal(text.trim()).signum() == 0;
    if (Double.isInfinite(number) || (number == 0 && !isZero)) throw lossy(index, "a double, whose range it is outside");
    return number;
  }

  private void bindExact(int index, int type, BigDecimal value) throws SQLException {
    int digits = value.signum() == 0 ? 0 : value.stripTrailingZeros().scale();
    // A decimal with no precision has no fixed scale either.
    boolean keepsDigits = (type == Types.DECIMAL || type == Types.NUMERIC) && (isH2 || meta.getPrecision(index) == 0);
    if (!keepsDigits && digits > Math.max(0, meta.getScale(index))) throw lossy(index, "a number with fewer digits after the point");
    if (product == Product.HSQLDB && overflows(type, value) && mayBeStored(index)) throw lossy(index, "a smaller integer");
    if ((keepsDigits ? value.scale() : digits) <= 0 && value.precision() - value.scale() < 19) statement.setLong(index, value.longValue());
    else statement.setBigDecimal(index, value);
  }

  /** False in a query, and in the WHERE of an UPDATE or a DELETE. */
  private boolean mayBeStored(int index) throws SQLException {
    if (statement.getMetaData() != null) return false;
    int depth = 0, placeholders = 0;
    boolean changesRows = false;
    for (Matcher tokens = TOKEN.matcher(sql); tokens.find() && placeholders < index;) {
      switch (tokens.group().toLowerCase(Locale.ROOT)) {
        case "(": depth++; break;
        case ")": depth--; break;
        case "?": placeholders++; break;
        case "merge": return true;
        case "update": case "delete": changesRows = true; break;
        case "where": if (changesRows && depth == 0) return false;
      }
    }
    return true;
  }

  /** HSQLDB takes any int for these types, and would store it. */
  private static boolean overflows(int type, BigDecimal value) {
    if (type != Types.TINYINT && type != Types.SMALLINT) return false;
    return value.toBigInteger().bitLength() >= (type == Types.TINYINT ? Byte.SIZE : Short.SIZE);
  }

  private void bindUntyped(int index, char kind, String text) throws SQLException {
    if (kind == 'i' && text.length() < 19) statement.setLong(index, Long.parseLong(text));
    else if (kind == 'i') statement.setBigDecimal(index, new BigDecimal(text));
    else if (kind == 'o' && isH2 && Double.parseDouble(text) % 1 != 0) throw lossy(index, "the type of what is beside it, which may be an integer");
    else if (kind == 'd' || kind == 'o') statement.setDouble(index, Double.parseDouble(text));
    else if (kind == 't' && !isH2) times.bind(statement, index, Types.TIMESTAMP, text);
    else {
      if (kind == 't') expectUtc(index, text);
      statement.setString(index, text);
    }
  }

  /** H2 would move an instant into the session's zone if it met a column that has none. */
  private void expectUtc(int index, String instant) throws SQLException {
    String test = "select cast(cast(? as timestamp(9) with time zone) as timestamp(9)) = cast(? as timestamp(9))";
    try (PreparedStatement question = statement.getConnection().prepareStatement(test)) {
      question.setString(1, instant);
      question.setString(2, instant.substring(0, instant.lastIndexOf('+')));
      try (ResultSet answer = question.executeQuery()) {
        if (answer.next() && answer.getBoolean(1)) return;
      }
    }
    throw new Refusal("UNSUPPORTED", "H2 does not tell whether the place of parameter " + index + " has a time zone, and the "
        + "session is not in UTC. Compare the Date directly with a column, by =, < or >, or pass it as text.");
  }
}
