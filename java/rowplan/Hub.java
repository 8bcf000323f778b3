package rowplan;

import java.sql.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.AtomicInteger;
import javax.sql.DataSource;

/**
 * What JavaScript calls. The bridge runs asynchronous calls on a few threads that all share, so a call that waits for a lock
 * could keep out the one that would release it. Work therefore runs on threads of its own, and one call collects the answers.
 */
public final class Hub {
  private final ExecutorService threads = Executors.newCachedThreadPool(work -> {
    Thread thread = new Thread(work, "rowplan");
    thread.setDaemon(true);
    return thread;
  });
  private final BlockingQueue<String> answers = new LinkedBlockingQueue<>();
  /** Data sources and sessions, by the numbers that JavaScript knows them by. */
  private final Map<Integer, Object> known = new ConcurrentHashMap<>();
  private final AtomicInteger count = new AtomicInteger();

  /** Takes a connection or a data source, and tells what its database is. It waits for the database. */
  public String adopt(Object source) {
    StringBuilder out = new StringBuilder("{");
    try {
      if (source instanceof Connection) {
        describe((Connection) source, out);
        remember(new Session((Connection) source, false), out.append("\"single\":true,"));
      } else if (source instanceof DataSource) {
        try (Connection connection = ((DataSource) source).getConnection()) {
          describe(connection, out);
        }
        remember(source, out);
      }
      return closed(out);
    } catch (SQLException failure) {
      return failed(failure);
    }
  }

  /** Starts on a request, whose answer `collect` will give. */
  public void submit(int ticket, int target, String request) {
    threads.execute(() -> {
      String answer;
      try {
        StringBuilder out = new StringBuilder("{");
        serve(target, Text.fields(request), out);
        answer = closed(out);
      } catch (Throwable failure) {
        answer = failed(failure);
      }
      answers.add(ticket + " " + answer);
    });
  }

  /** The answers that are ready, a line for each. It waits a while for the first. */
  public String collect(int milliseconds) throws InterruptedException {
    String first = answers.poll(milliseconds, TimeUnit.MILLISECONDS);
    if (first == null) return "";
    String second = answers.poll();
    if (second == null) return first;
    StringBuilder all = new StringBuilder(first).append('\n').append(second);
    for (String next; all.length() < 1 << 24 && (next = answers.poll()) != null; ) all.append('\n').append(next);
    return all.toString();
  }

  private void serve(int id, String[] request, StringBuilder out) throws Exception {
    Object target = request[0].equals("close") ? known.remove(id) : known.get(id);
    if (target == null) throw new SQLException("The connection is closed.", "08003");
    if (request[0].equals("connect")) borrow((DataSource) target, out);
    else if (request[0].equals("cancel")) ((Session) target).cancel(request[1]);
    else if (!request[0].equals("close")) ((Session) target).serve(request, out);
    else if (target instanceof Session) ((Session) target).close();
    else if (target instanceof AutoCloseable) ((AutoCloseable) target).close();
  }

  private void borrow(DataSource source, StringBuilder out) throws SQLException {
    // A data source may load its driver by name.
    Thread.currentThread().setContextClassLoader(source.getClass().getClassLoader());
    Connection connection = source.getConnection();
    try {
      remember(new Session(connection, true), out);
    } catch (SQLException | RuntimeException failure) {
      connection.close();
      throw failure;
    }
  }

  private void remember(Object target, StringBuilder out) {
    int id = count.incrementAndGet();
    known.put(id, target);
    out.append("\"id\":").append(id).append(',');
  }

  private static void describe(Connection connection, StringBuilder out) throws SQLException {
    DatabaseMetaData meta = connection.getMetaData();
    Text.list(out.append("\"about\":"), meta.getDatabaseProductName(), meta.getIdentifierQuoteString(), meta.storesUpperCaseIdentifiers());
    out.append(',');
  }

  private static String closed(StringBuilder out) {
    if (out.length() > 1) out.setLength(out.length() - 1);
    return out.append('}').toString();
  }

  private static String failed(Throwable failure) {
    StringBuilder out = new StringBuilder("{");
    SQLException sql = failure instanceof SQLException ? (SQLException) failure : null;
    if (failure instanceof Refusal) Text.list(out.append("\"refusal\":"), ((Refusal) failure).code, failure.getMessage());
    else {
      Text.list(out.append("\"error\":"), failure.getClass().getName(), Objects.toString(failure.getMessage(), failure.toString()),
          sql == null ? null : sql.getSQLState(), sql == null ? 0 : sql.getErrorCode());
    }
    return out.append('}').toString();
  }
}
