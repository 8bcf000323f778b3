package rowplan;

import java.sql.*;
import java.util.*;

/** Answers questions from DatabaseMetaData, in the rows that src/dialects/standard/metadata.ts describes. */
final class Metadata {
  private static final String SYSTEM_SCHEMA = "(?i)INFORMATION_SCHEMA|PG_CATALOG|SYSTEM_LOBS";
  /** Derby and DB2 keep these for themselves. On the other databases that are known, they are free for the application. */
  private static final String SYS_SCHEMA = "(?i)NULLID|SQLJ|SYS(CAT|CS_DIAG|CS_UTIL|FUN|IBM|PROC|STAT)?";
  private static final String TABLE_TYPE = "((BASE|PARTITIONED|FOREIGN) )?TABLE|GLOBAL TEMPORARY|(MATERIALIZED )?VIEW";

  private final Connection connection;
  private final DatabaseMetaData meta;
  private final Product product;
  private final StringBuilder out;

  private Metadata(Connection connection, StringBuilder out) throws SQLException {
    this.connection = connection;
    this.meta = connection.getMetaData();
    this.product = Product.of(meta);
    this.out = out;
  }

  /** Without a table, it is about all that are not the system's. An empty schema is the current one. */
  static void answer(Connection connection, StringBuilder out, String question, String schema, String table, String sqlName)
      throws SQLException {
    Metadata metadata = new Metadata(connection, out.append("\"rows\":["));
    if (question.equals("about")) metadata.row(metadata.meta.getDatabaseProductName(), metadata.meta.getDatabaseProductVersion(), metadata.currentSchema());
    else if (question.equals("schemas")) metadata.schemas();
    else if (table.isEmpty()) for (String[] each : metadata.tables()) metadata.about(question, each);
    else {
      String within = schema.isEmpty() ? metadata.currentSchema() : schema;
      if (question.equals("columns")) metadata.selected(within, table, sqlName);
      else if (question.equals("indexes")) metadata.indexes(within, table, sqlName);
      else metadata.foreignKeys(within, table);
    }
    out.append("],");
  }

  private void about(String question, String[] table) throws SQLException {
    boolean isView = table[2].contains("VIEW");
    if (question.equals("tables")) row(table[0], table[1], isView ? "view" : "table", table[3]);
    else if (question.equals("columns")) for (Object[] column : columns(table[0], table[1]).values()) row(column);
    else if (question.equals("indexes") && !isView) indexes(table[0], table[1], quoted(table[0]) + "." + quoted(table[1]));
    else if (!isView) foreignKeys(table[0], table[1]);
  }

  private void row(Object... cells) {
    Text.list(Text.next(out), cells);
  }

  private String currentSchema() throws SQLException {
    return Objects.toString(connection.getSchema(), "");
  }

  private boolean isSystem(String schema) {
    return schema.matches(SYSTEM_SCHEMA) || ((product == Product.DERBY || product == Product.OTHER) && schema.matches(SYS_SCHEMA));
  }

  private void schemas() throws SQLException {
    try (ResultSet rows = meta.getSchemas()) {
      while (rows.next()) if (!isSystem(rows.getString(1))) row(rows.getString(1));
    }
  }

  private List<String[]> tables() throws SQLException {
    List<String[]> tables = new ArrayList<>();
    try (ResultSet rows = meta.getTables(connection.getCatalog(), null, "%", null)) {
      while (rows.next()) {
        String[] table = {Objects.toString(rows.getString(2), ""), rows.getString(3), rows.getString(4), rows.getString(5)};
        if (!isSystem(table[0]) && String.valueOf(table[2]).matches(TABLE_TYPE)) tables.add(table);
      }
    }
    return tables;
  }

  private static String quoted(String name) {
    return '"' + name.replace("\"", "\"\"") + '"';
  }

  /** Whether a row has these names in the column and the next. Derby takes a schema's name for a pattern even where JDBC does not. */
  static boolean isAbout(ResultSet rows, int column, String schema, String table) throws SQLException {
    String found = rows.getString(column);
    return (found == null || schema.isEmpty() || schema.equalsIgnoreCase(found)) && table.equalsIgnoreCase(rows.getString(column + 1));
  }

  static String orNull(String schema) {
    return schema.isEmpty() ? null : schema;
  }

  /** PostgreSQL keeps a scale in 11 bits, and its driver may leave out the sign. */
  private int scaleOf(int given) {
    return product == Product.POSTGRESQL && given >= 1024 && given < 2048 ? given - 2048 : given;
  }

  /** The names are taken for patterns, and not every driver can escape those, so other tables' rows are passed over. */
  private Map<String, Object[]> columns(String schema, String table) throws SQLException {
    Map<String, Object[]> columns = new LinkedHashMap<>();
    try (ResultSet rows = meta.getColumns(connection.getCatalog(), orNull(schema.replace('\\', '_')), table.replace('\\', '_'), "%")) {
      int count = rows.getMetaData().getColumnCount();
      while (rows.next()) {
        if (!schema.equals(Objects.toString(rows.getString(2), "")) || !table.equals(rows.getString(3))) continue;
        String name = rows.getString(4);
        int code = rows.getInt(5);
        String type = rows.getString(6);
        Object[] column = {schema, table, name, Times.typeOf(code, type), type, rows.getInt(7), scaleOf(rows.getInt(9)),
            rows.getInt(11) != DatabaseMetaData.columnNoNulls, rows.getString(12), rows.getString(13),
            count >= 23 && "YES".equals(rows.getString(23)), count >= 24 && "YES".equals(rows.getString(24))};
        columns.put(name, column);
      }
    }
    return columns;
  }

  /** The columns as a select finds them, which may be through a synonym or a search path. */
  private void selected(String schema, String table, String sqlName) throws SQLException {
    Map<String, Object[]> listed = columns(schema, table);
    try (PreparedStatement select = connection.prepareStatement("select * from " + sqlName + " where 1 = 0");
        ResultSet rows = select.executeQuery()) {
      ResultSetMetaData result = rows.getMetaData();
      for (int column = 1; column <= result.getColumnCount(); column++) {
        String name = result.getColumnLabel(column);
        String type = result.getColumnTypeName(column);
        row(schema, table, name, Times.typeOf(result.getColumnType(column), type), type, result.getPrecision(column),
            scaleOf(result.getScale(column)), result.isNullable(column) != ResultSetMetaData.columnNoNulls, null, null,
            result.isAutoIncrement(column), listed.containsKey(name) && (Boolean) listed.get(name)[11]);
      }
    }
  }

  private void indexes(String schema, String table, String sqlName) throws SQLException {
    for (Index index : Index.allOf(connection, product, schema, table, sqlName)) {
      for (String column : index.columns) row(schema, table, index.name, column, index.isPrimary, index.isUnique, index.isPartial);
    }
  }

  private void foreignKeys(String schema, String table) throws SQLException {
    try (ResultSet rows = meta.getImportedKeys(connection.getCatalog(), orNull(schema), table)) {
      while (rows.next()) {
        String[] to = {Objects.toString(rows.getString(2), ""), rows.getString(3), rows.getString(4)};
        if (!isAbout(rows, 6, schema, table)) continue;
        String column = rows.getString(8);
        row(schema, table, rows.getString(12), column, to[0], to[1], to[2]);
      }
    }
  }
}
