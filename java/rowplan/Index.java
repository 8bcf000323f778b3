package rowplan;

import java.sql.*;
import java.util.*;

/** An index of a table, or its primary key. */
final class Index {
  private static final String POSTGRESQL_PARTS =
      "select c.relname, i.indisprimary, i.indisunique, i.indpred is not null, a.attname from pg_catalog.pg_index i"
          + " join pg_catalog.pg_class c on c.oid = i.indexrelid cross join generate_series(0, i.indnkeyatts - 1) p (place)"
          + " left join pg_catalog.pg_attribute a on a.attrelid = i.indrelid and a.attnum = i.indkey[p.place]"
          + " where i.indrelid = to_regclass(?) and i.indisvalid order by p.place";
  private static final String DERBY_UNIQUE =
      "select g.conglomeratename from sys.sysschemas s join sys.systables t on t.schemaid = s.schemaid"
          + " join sys.sysconstraints c on c.tableid = t.tableid join sys.syskeys k on k.constraintid = c.constraintid"
          + " join sys.sysconglomerates g on g.conglomerateid = k.conglomerateid where s.schemaname = ? and t.tablename = ?";

  final String name;
  final boolean isPrimary;
  final boolean isUnique;
  final boolean isPartial;
  /** In order, without those that it only includes. Null stands for an expression. */
  final List<String> columns = new ArrayList<>();

  private Index(String name, boolean isPrimary, boolean isUnique, boolean isPartial) {
    this.name = name;
    this.isPrimary = isPrimary;
    this.isUnique = isUnique;
    this.isPartial = isPartial;
  }

  static Collection<Index> allOf(Connection connection, Product product, String schema, String table, String sqlName) throws SQLException {
    DatabaseMetaData meta = connection.getMetaData();
    if (product == Product.POSTGRESQL && meta.getDatabaseMajorVersion() >= 11) return onPostgres(connection, sqlName);
    Set<String> constrained = product == Product.DERBY ? constrainedOnDerby(connection, schema, table) : Collections.emptySet();
    Index key = primaryKey(connection, schema, table);
    Map<String, Index> indexes = new LinkedHashMap<>();
    try (ResultSet rows = meta.getIndexInfo(connection.getCatalog(), Metadata.orNull(schema), table, false, true)) {
      while (rows.next()) {
        if (!Metadata.isAbout(rows, 2, schema, table)) continue;
        boolean mayRepeat = rows.getBoolean(4);
        String name = rows.getString(6);
        String column = rows.getString(9);
        if (name == null) continue;
        Index part = new Index(name, false, !mayRepeat || constrained.contains(name), rows.getString(13) != null);
        Index index = indexes.computeIfAbsent(name, first -> part);
        // H2 lists the columns that a unique index only includes as not unique.
        if (index.isUnique == part.isUnique) index.columns.add(column);
      }
    }
    List<Index> all = new ArrayList<>(indexes.values());
    all.removeIf(index -> index.isUnique && index.columns.equals(key.columns));
    all.add(0, key);
    return all;
  }

  private static Index primaryKey(Connection connection, String schema, String table) throws SQLException {
    Map<Integer, String> parts = new TreeMap<>();
    try (ResultSet rows = connection.getMetaData().getPrimaryKeys(connection.getCatalog(), Metadata.orNull(schema), table)) {
      while (rows.next()) {
        if (!Metadata.isAbout(rows, 2, schema, table)) continue;
        String column = rows.getString(4);
        parts.put(rows.getInt(5), column);
      }
    }
    Index key = new Index("", true, true, false);
    key.columns.addAll(parts.values());
    return key;
  }

  /** Its driver lists an index whose build has failed, takes included columns for keys, and does not follow the search path. */
  private static Collection<Index> onPostgres(Connection connection, String sqlName) throws SQLException {
    Map<String, Index> indexes = new LinkedHashMap<>();
    try (PreparedStatement select = connection.prepareStatement(POSTGRESQL_PARTS)) {
      select.setString(1, sqlName);
      try (ResultSet rows = select.executeQuery()) {
        while (rows.next()) {
          Index part = new Index(rows.getString(1), rows.getBoolean(2), rows.getBoolean(3), rows.getBoolean(4));
          indexes.computeIfAbsent(part.name, first -> part).columns.add(rows.getString(5));
        }
      }
    }
    return indexes.values();
  }

  /** The indexes of primary keys and unique constraints. Derby says that one is not unique if a column of it allows NULL. */
  private static Set<String> constrainedOnDerby(Connection connection, String schema, String table) throws SQLException {
    Set<String> names = new HashSet<>();
    try (PreparedStatement select = connection.prepareStatement(DERBY_UNIQUE)) {
      select.setString(1, schema);
      select.setString(2, table);
      try (ResultSet rows = select.executeQuery()) {
        while (rows.next()) names.add(rows.getString(1));
      }
    }
    return names;
  }
}
