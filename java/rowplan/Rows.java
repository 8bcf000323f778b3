package rowplan;

import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.sql.*;

/** Writes the rows of a result as JSON, reading each cell by its index. */
final class Rows {
  private static final long SAFE_INTEGER = (1L << 53) - 1;
  /** A batch ends early once it has this many characters. */
  private static final int BATCH_SIZE = 1 << 22;

  private enum Kind { INTEGER, DOUBLE, SINGLE, DECIMAL, BOOLEAN, BYTES, TIME, OBJECT, ARRAY, TEXT }

  private final ResultSet rows;
  private final Times times;
  private final Product product;
  private final ResultSetMetaData meta;
  private final int[] types;
  private final Kind[] kinds;
  volatile boolean cancelled;

  Rows(ResultSet rows, Times times, Product product) throws SQLException {
    this.rows = rows;
    this.times = times;
    this.product = product;
    meta = rows.getMetaData();
    types = new int[meta.getColumnCount() + 1];
    kinds = new Kind[types.length];
    for (int column = 1; column < types.length; column++) {
      types[column] = Times.typeOf(meta.getColumnType(column), meta.getColumnTypeName(column));
      kinds[column] = kindOf(column);
    }
  }

  private Kind kindOf(int column) throws SQLException {
    String name = meta.getColumnTypeName(column);
    if ("UUID".equalsIgnoreCase(name)) return Kind.OBJECT;
    // It may hold NaN, or an infinity.
    if ("DECFLOAT".equalsIgnoreCase(name)) return Kind.TEXT;
    switch (types[column]) {
      case Types.TINYINT: case Types.SMALLINT: case Types.INTEGER:
        return Kind.INTEGER;
      case Types.BIGINT:
        return meta.isSigned(column) ? Kind.INTEGER : Kind.DECIMAL;
      case Types.REAL: case Types.FLOAT: case Types.DOUBLE:
        return "java.lang.Float".equals(meta.getColumnClassName(column)) ? Kind.SINGLE : Kind.DOUBLE;
      case Types.DECIMAL: case Types.NUMERIC:
        return Kind.DECIMAL;
      case Types.BOOLEAN:
        return Kind.BOOLEAN;
      case Types.BIT:
        return meta.getPrecision(column) <= 1 ? Kind.BOOLEAN : Kind.TEXT;
      case Types.BINARY: case Types.VARBINARY: case Types.LONGVARBINARY: case Types.BLOB:
        return Kind.BYTES;
      case Types.DATE: case Types.TIME: case Types.TIMESTAMP: case Types.TIME_WITH_TIMEZONE: case Types.TIMESTAMP_WITH_TIMEZONE:
        return Kind.TIME;
      case Types.ARRAY:
        return Kind.ARRAY;
      default:
        return Kind.TEXT;
    }
  }

  void describe(StringBuilder out) throws SQLException {
    out.append("\"columns\":[");
    for (int column = 1; column < types.length; column++) {
      Text.list(Text.next(out), meta.getColumnLabel(column), meta.getColumnName(column), meta.getTableName(column),
          meta.getColumnTypeName(column), meta.isNullable(column), kinds[column].name());
    }
    out.append("],");
  }

  /** Says whether there may be more. */
  boolean fetch(StringBuilder out, int most) throws SQLException {
    boolean more = true;
    out.append("\"rows\":[");
    for (int count = 0; count < most && out.length() < BATCH_SIZE && (more = rows.next()); count++) {
      if (cancelled) throw new SQLException("The statement was cancelled.", "57014");
      Text.next(out).append('[');
      for (int column = 1; column < types.length; column++) cell(Text.next(out), column);
      out.append(']');
    }
    out.append("],");
    return more;
  }

  private void cell(StringBuilder out, int column) throws SQLException {
    switch (kinds[column]) {
      case INTEGER:
        long integer = rows.getLong(column);
        if (integer == 0 && rows.wasNull()) out.append("null");
        else if (integer >= -SAFE_INTEGER && integer <= SAFE_INTEGER) out.append(integer);
        else out.append('"').append(integer).append('"');
        break;
      case DOUBLE: case SINGLE:
        double number = rows.getDouble(column);
        if (rows.wasNull()) out.append("null");
        else if (Double.isFinite(number)) out.append(number);
        else out.append('"').append(number).append('"');
        break;
      case DECIMAL:
        Text.quote(out, decimal(column));
        break;
      case BOOLEAN:
        boolean flag = rows.getBoolean(column);
        out.append(rows.wasNull() ? null : Boolean.valueOf(flag));
        break;
      case BYTES:
        byte[] bytes = rows.getBytes(column);
        if (bytes == null) out.append("null");
        else Text.hex(out, bytes);
        break;
      case TIME:
        Text.quote(out, times.read(rows, column, types[column]));
        break;
      case OBJECT:
        Object object = rows.getObject(column);
        Text.quote(out, object == null ? null : object.toString());
        break;
      case ARRAY:
        StringBuilder items = new StringBuilder();
        Text.quote(out, items(items, column) ? items.toString() : null);
        break;
      default:
        Text.quote(out, rows.getString(column));
    }
  }

  private String decimal(int column) throws SQLException {
    try {
      BigDecimal decimal = rows.getBigDecimal(column);
      return decimal == null ? null : decimal.toPlainString();
    } catch (SQLException | RuntimeException failure) {
      String text = product == Product.POSTGRESQL ? notFinite(rows.getBytes(column)) : null;
      if (text == null) throw failure;
      return text;
    }
  }

  /** No BigDecimal holds these. PostgreSQL sends one as text, or in binary with no digits and a sign of its own. */
  private static String notFinite(byte[] sent) {
    if (sent[0] != 0) return new String(sent, StandardCharsets.US_ASCII);
    int sign = sent[4] & 0xff;
    return sign == 0xc0 ? "NaN" : sign == 0xd0 ? "Infinity" : sign == 0xf0 ? "-Infinity" : null;
  }

  /** Appends an array as JSON, unless it is NULL. */
  private boolean items(StringBuilder out, int column) throws SQLException {
    Array array = rows.getArray(column);
    if (array == null) return false;
    try (ResultSet result = array.getResultSet()) {
      Rows items = new Rows(result, times, product);
      for (out.append('['); result.next(); ) {
        Text.next(out);
        if (items.kinds[2] == Kind.SINGLE && result.getObject(2) != null) Text.quote(out, result.getString(2));
        else if (items.kinds[2] != Kind.ARRAY) items.cell(out, 2);
        else if (!items.items(out, 2)) out.append("null");
      }
      out.append(']');
      return true;
    } finally {
      array.free();
    }
  }
}
