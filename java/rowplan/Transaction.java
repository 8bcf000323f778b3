package rowplan;

import java.sql.*;
import java.util.ArrayList;
import java.util.List;

/** Begins and ends the transactions of one connection, and leaves its settings as they were. */
final class Transaction {
  interface Work {
    void run() throws SQLException;
  }

  private final Connection connection;
  private final List<String> names = new ArrayList<>();
  private final List<Savepoint> savepoints = new ArrayList<>();
  private boolean isOurs;
  private Integer isolationBefore;
  private Boolean readOnlyBefore;

  Transaction(Connection connection) {
    this.connection = connection;
  }

  /** An isolation of 0, and an empty mode, are the connection's own. */
  void begin(int isolation, String accessMode) throws SQLException {
    if (!connection.getAutoCommit()) {
      throw new Refusal("UNSUPPORTED", "Auto-commit is off, so the connection is in a transaction already. End it on the connection.");
    }
    try {
      if (isolation != 0) {
        isolationBefore = connection.getTransactionIsolation();
        connection.setTransactionIsolation(isolation);
      }
      if (!accessMode.isEmpty()) {
        readOnlyBefore = connection.isReadOnly();
        connection.setReadOnly(accessMode.equals("read only"));
      }
      connection.setAutoCommit(false);
      isOurs = true;
    } catch (SQLException failure) {
      restore();
      throw failure;
    }
  }

  /** A transaction of the application's own is not ours to end. */
  void end(boolean commits) throws SQLException {
    if (!isOurs) return;
    if (commits) connection.commit();
    else connection.rollback();
    isOurs = false;
    names.clear();
    savepoints.clear();
    connection.setAutoCommit(true);
    restore();
  }

  /** Fails in a transaction that the database has aborted, whose commit would roll it back without an error. */
  void probe() throws SQLException {
    if (connection.getMetaData().supportsSavepoints()) connection.setSavepoint();
  }

  /** Keeps all that the work wrote, or none of it: in a transaction of its own, or behind a savepoint in the one that is open. */
  void asOne(Work work) throws SQLException {
    Savepoint before = connection.getAutoCommit() ? null : connection.setSavepoint();
    if (before == null) begin(0, "");
    try {
      work.run();
      if (before == null) end(true);
    } catch (SQLException | RuntimeException | Error failure) {
      try {
        if (before == null) end(false);
        else connection.rollback(before);
      } catch (SQLException second) {
        failure.addSuppressed(second);
      }
      throw failure;
    }
  }

  private void restore() throws SQLException {
    if (isolationBefore != null) connection.setTransactionIsolation(isolationBefore);
    if (readOnlyBefore != null) connection.setReadOnly(readOnlyBefore);
    isolationBefore = null;
    readOnlyBefore = null;
  }

  void savepoint(String name) throws SQLException {
    savepoints.add(connection.setSavepoint());
    names.add(name);
  }

  void release(String name) throws SQLException {
    try {
      connection.releaseSavepoint(take(name));
    } catch (SQLFeatureNotSupportedException unsupported) {
      // It ends with the transaction.
    }
  }

  /** Some drivers use a savepoint up when they roll back to it, so it is set anew. */
  void rollbackTo(String name) throws SQLException {
    connection.rollback(take(name));
    savepoint(name);
  }

  /** Forgets the latest savepoint of this name, and those after it. */
  private Savepoint take(String name) {
    int index = names.lastIndexOf(name);
    if (index < 0) throw new Refusal("ARGUMENT_INVALID", "The transaction has no savepoint of that name.");
    Savepoint savepoint = savepoints.get(index);
    names.subList(index, names.size()).clear();
    savepoints.subList(index, savepoints.size()).clear();
    return savepoint;
  }
}
