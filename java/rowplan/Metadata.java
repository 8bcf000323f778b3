package rowplan;

import java.sql.*;
import java.util.*;

/** Answers questions from DatabaseMetaData, in the rows that src/dialects/standard/metadata.ts describes. */
final class Metadata {
  private static final String SYSTEM_SCHEMA = "(?i)INFORMATION_SCHEMA|PG_CATALOG|SYSTEM_LOBS|NULLID|SQLJ|SYS(CAT|CS_DIAG|CS_UTIL|FUN|IBM|PROC|STAT)?";

  private final Connection connection;
  private final DatabaseMetaData meta;
  private final StringBuilder out;

  private Metadata(Connection connection, StringBuilder out) throws SQLException {
    this.connection = connection;
    this.meta = connection.getMetaData();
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
      else metadata.about(question, new String[] {within, table, "TABLE"});
    }
    out.append("],");
  }

  private void about(String question, String[] table) throws SQLException {
    boolean isView = table[2].contains("VIEW");
    if (question.equals("tables")) row(table[0], table[1], isView ? "view" : "table", table[3]);
    else if (question.equals("columns")) for (Object[] column : columns(table[0], table[1]).values()) row(column);
    else if (question.equals("indexes") && !isView) indexes(table[0], table[1]);
    else if (!isView) foreignKeys(table[0], table[1]);
  }

  private void row(Object... cells) {
    Text.list(Text.next(out), cells);
  }

  private String currentSchema() throws SQLException {
    return Objects.toString(connection.getSchema(), "");
  }

  private void schemas() throws SQLException {
    try (ResultSet rows = meta.getSchemas()) {
      while (rows.next()) if (!rows.getString(1).matches(SYSTEM_SCHEMA)) row(rows.getString(1));
    }
  }

  private List<String[]> tables() throws SQLException {
    List<String[]> tables = new ArrayList<>();
    try (ResultSet rows = meta.getTables(connection.getCatalog(), null, "%", null)) {
      while (rows.next()) {
        String[] table = {Objects.toString(rows.getString(2), ""), rows.getString(3), rows.getString(4), rows.getString(5)};
        if (!table[0].matches(SYSTEM_SCHEMA) && String.valueOf(table[2]).matches("(BASE )?TABLE|(MATERIALIZED )?VIEW")) tables.add(table);
      }
    }
    return tables;
  }

  private static String orNull(String schema) {
    return schema.isEmpty() ? null : schema;
  }

  /** The names are taken for patterns, and not every driver can escape those, so other tables' rows are passed over. */
  private Map<String, Object[]> columns(String schema, String table) throws SQLException {
    Map<String, Object[]> columns = new LinkedHashMap<>();
    try (ResultSet rows = meta.getColumns(connection.getCatalog(), orNull(schema.replace('\\', '_')), table.replace('\\', '_'), "%")) {
      int count = rows.getMetaData().getColumnCount();
      while (rows.next()) {
        if (!schema.equals(Objects.toString(rows.getString(2), "")) || !table.equals(rows.getString(3))) continue;
        String name = rows.getString(4);
        Object[] column = {schema, table, name, rows.getInt(5), rows.getString(6), rows.getInt(7), rows.getInt(9),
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
        row(schema, table, name, result.getColumnType(column), result.getColumnTypeName(column), result.getPrecision(column),
            result.getScale(column), result.isNullable(column) != ResultSetMetaData.columnNoNulls, null, null,
            result.isAutoIncrement(column), listed.containsKey(name) && (Boolean) listed.get(name)[11]);
      }
    }
  }

  private void indexes(String schema, String table) throws SQLException {
    Map<Integer, String> key = new TreeMap<>();
    try (ResultSet rows = meta.getPrimaryKeys(connection.getCatalog(), orNull(schema), table)) {
      while (rows.next()) {
        String column = rows.getString(4);
        key.put(rows.getInt(5), column);
      }
    }
    for (String column : key.values()) row(schema, table, "", column, true, true, false);

    Map<List<Object>, List<String>> indexes = new LinkedHashMap<>();
    try (ResultSet rows = meta.getIndexInfo(connection.getCatalog(), orNull(schema), table, false, true)) {
      while (rows.next()) {
        boolean isUnique = !rows.getBoolean(4);
        String name = rows.getString(6);
        String column = rows.getString(9);
        if (name != null) indexes.computeIfAbsent(Arrays.asList(name, isUnique, rows.getString(13) != null), index -> new ArrayList<>()).add(column);
      }
    }
    indexes.forEach((index, columns) -> {
      if ((Boolean) index.get(1) && columns.equals(new ArrayList<>(key.values()))) return;
      for (String column : columns) row(schema, table, index.get(0), column, false, index.get(1), index.get(2));
    });
  }

  private void foreignKeys(String schema, String table) throws SQLException {
    try (ResultSet rows = meta.getImportedKeys(connection.getCatalog(), orNull(schema), table)) {
      while (rows.next()) {
        String[] to = {Objects.toString(rows.getString(2), ""), rows.getString(3), rows.getString(4)};
        String column = rows.getString(8);
        row(schema, table, rows.getString(12), column, to[0], to[1], to[2]);
      }
    }
  }
}
