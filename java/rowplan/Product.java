package rowplan;

import java.sql.*;

/** The databases whose drivers need something of their own. */
enum Product {
  H2, HSQLDB, DERBY, POSTGRESQL, OTHER;

  static Product of(DatabaseMetaData meta) throws SQLException {
    String name = meta.getDatabaseProductName();
    if (name.equals("H2")) return H2;
    if (name.startsWith("HSQL")) return HSQLDB;
    if (name.equals("Apache Derby")) return DERBY;
    return name.equals("PostgreSQL") ? POSTGRESQL : OTHER;
  }

  /** PostgreSQL takes a string for a varchar, which it will not store in a column of another type, and compares as a varchar. */
  void bindText(PreparedStatement statement, int index, String text) throws SQLException {
    if (this == POSTGRESQL) statement.setObject(index, text, Types.OTHER);
    else statement.setString(index, text);
  }
}
