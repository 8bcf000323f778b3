package rowplan;

import java.sql.*;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/** One connection and its open statements. It gets one request at a time, but `cancel` at any time. */
final class Session {
  /** H2 undoes a write that fails, but not a query with a write inside it. A match within a string costs only a savepoint. */
  private static final Pattern WRITING_QUERY =
      Pattern.compile("(?is)\\b(?:final|new|old)(?:\\s++|/\\*.*?\\*/|(?:--|//)[^\\n]*+)+table\\b");

  private final Connection connection;
  private final Transaction transaction;
  private final Times times;
  private final Product product;
  private final boolean givesKeys;
  /** A data source gave it with auto-commit off, and gets it back so. */
  private final boolean wasManual;
  private final Map<String, Statement> statements = new ConcurrentHashMap<>();
  private final Map<String, Rows> results = new ConcurrentHashMap<>();

  Session(Connection connection, boolean isBorrowed) throws SQLException {
    DatabaseMetaData meta = connection.getMetaData();
    this.connection = connection;
    transaction = new Transaction(connection);
    product = Product.of(meta);
    times = new Times(product, meta);
    // Derby gives them, and says that it does not.
    givesKeys = product == Product.DERBY || meta.supportsGetGeneratedKeys();
    wasManual = isBorrowed && !connection.getAutoCommit();
    if (wasManual) {
      connection.rollback();
      connection.setAutoCommit(true);
    }
  }

  /** Appends the members of the answer, each with a comma after it. */
  void serve(String[] request, StringBuilder out) throws SQLException {
    switch (request[0]) {
      case "execute": case "insert": execute(request, out); break;
      case "fetch": fetch(request[1], Integer.parseInt(request[2]), out); break;
      case "finish": finish(request[1]); break;
      case "metadata": Metadata.answer(connection, out, request[1], request[2], request[3], request[4]); break;
      case "begin": transaction.begin(Integer.parseInt(request[1]), request[2]); break;
      case "commit": transaction.end(true); break;
      case "rollback": transaction.end(false); break;
      case "probe": transaction.probe(); break;
      case "savepoint": transaction.savepoint(request[1]); break;
      case "releaseSavepoint": transaction.release(request[1]); break;
      case "rollbackToSavepoint": transaction.rollbackTo(request[1]); break;
      case "state": out.append("\"manual\":").append(!connection.getAutoCommit()).append(','); break;
      default: throw new IllegalArgumentException(request[0]);
    }
  }

  /** The request has a name for the statement, a fetch size, the SQL and the parameters. */
  private void execute(String[] request, StringBuilder out) throws SQLException {
    String name = request[1];
    int fetchSize = Integer.parseInt(request[2]);
    boolean inserts = request[0].equals("insert") && givesKeys;
    PreparedStatement statement =
        inserts ? connection.prepareStatement(request[3], Statement.RETURN_GENERATED_KEYS) : connection.prepareStatement(request[3]);
    statements.put(name, statement);
    try {
      Binder.bind(statement, request[3], times, product, request, 4);
      statement.setFetchSize(fetchSize);
      Transaction.Work work = () -> {
        if (statement.execute()) answerRows(name, statement, fetchSize, out);
        else answerCount(name, statement, inserts, out);
      };
      if (product == Product.H2 && WRITING_QUERY.matcher(request[3]).find()) transaction.asOne(work);
      else work.run();
    } catch (SQLException | RuntimeException | Error failure) {
      abandon(name, failure);
      throw failure;
    }
  }

  private void answerRows(String name, Statement statement, int fetchSize, StringBuilder out) throws SQLException {
    Rows rows = new Rows(statement.getResultSet(), times, product);
    results.put(name, rows);
    rows.describe(out);
    fetch(name, fetchSize, out);
  }

  private void answerCount(String name, Statement statement, boolean inserts, StringBuilder out) throws SQLException {
    int count = statement.getUpdateCount();
    out.append("\"count\":").append(Math.max(count, 0)).append(',');
    if (inserts && count == 1) generatedKey(statement, out);
    finish(name);
  }

  private static void generatedKey(Statement statement, StringBuilder out) throws SQLException {
    try (ResultSet keys = statement.getGeneratedKeys()) {
      if (keys == null || !keys.next()) return;
      ResultSetMetaData meta = keys.getMetaData();
      int found = meta.getColumnCount() == 1 ? 1 : 0;
      for (int column = meta.getColumnCount(); column > 0; column--) if (meta.isAutoIncrement(column)) found = column;
      String key = found == 0 ? null : keys.getString(found);
      if (key != null && key.matches("-?\\d+")) Text.quote(out.append("\"key\":"), key).append(',');
    }
  }

  private void fetch(String name, int most, StringBuilder out) throws SQLException {
    try {
      if (results.get(name).fetch(out, most)) out.append("\"more\":true,");
      else finish(name);
    } catch (SQLException | RuntimeException | Error failure) {
      abandon(name, failure);
      throw failure;
    }
  }

  private void finish(String name) throws SQLException {
    results.remove(name);
    Statement statement = statements.remove(name);
    if (statement != null) statement.close();
  }

  private void abandon(String name, Throwable failure) {
    try {
      finish(name);
    } catch (SQLException second) {
      failure.addSuppressed(second);
    }
  }

  void cancel(String name) {
    Rows rows = results.get(name);
    if (rows != null) rows.cancelled = true;
    try {
      Statement statement = statements.get(name);
      if (statement != null) statement.cancel();
    } catch (SQLException unsupported) {
      // The statement runs to its next row.
    }
  }

  /** Some drivers commit what is open when they close, and Derby refuses to close. */
  void close() throws SQLException {
    try (Connection closing = connection) {
      if (closing.isClosed()) return;
      for (String name : statements.keySet()) finish(name);
      transaction.end(false);
      if (!closing.getAutoCommit()) closing.rollback();
      if (wasManual) closing.setAutoCommit(false);
    }
  }
}
