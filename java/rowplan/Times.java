package rowplan;

import java.nio.ByteBuffer;
import java.sql.*;
import java.time.*;
import java.time.format.DateTimeFormatter;
import java.util.Calendar;
import java.util.GregorianCalendar;
import java.util.TimeZone;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Reads and binds dates and times so that the JVM's zone cannot change them. H2 and HSQLDB are exact as text, and HSQLDB in no
 * other way. Other drivers get the classes of java.time, which Derby lacks, or a calendar in UTC.
 */
final class Times {
  private static final Pattern MOMENT =
      Pattern.compile("(\\d{4}-\\d\\d-\\d\\d)(?:[ T](\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?))?(Z|[+-]\\d\\d(?::\\d\\d){0,2})?");
  private static final Pattern ZONED_NAME = Pattern.compile("(?i)time(stamp)?(tz|.* with time zone)");
  private static final String END_OF_DAY = "24:00:00";

  private final Product product;
  private final boolean asText;
  private final boolean hasJavaTime;
  private final GregorianCalendar utc = new GregorianCalendar(TimeZone.getTimeZone("UTC"));

  Times(Product product, DatabaseMetaData meta) throws SQLException {
    this.product = product;
    asText = product == Product.H2 || product == Product.HSQLDB;
    hasJavaTime = product != Product.DERBY && meta.getJDBCMajorVersion() * 100 + meta.getJDBCMinorVersion() >= 402;
    utc.setGregorianChange(new java.util.Date(Long.MIN_VALUE));
  }

  /** Some drivers give a type that has a zone the code of the one that has none, and tell them apart only by name. */
  static int typeOf(int code, String name) {
    if ((code != Types.TIME && code != Types.TIMESTAMP) || name == null || !ZONED_NAME.matcher(name).matches()) return code;
    return code == Types.TIME ? Types.TIME_WITH_TIMEZONE : Types.TIMESTAMP_WITH_TIMEZONE;
  }

  String read(ResultSet rows, int column, int type) throws SQLException {
    if (asText) return padded(rows.getString(column));
    if (product == Product.POSTGRESQL && (type == Types.TIME || type == Types.TIME_WITH_TIMEZONE)) return postgresTime(rows, column);
    if (type == Types.TIME_WITH_TIMEZONE) return rows.getString(column);
    if (type == Types.TIMESTAMP_WITH_TIMEZONE) {
      OffsetDateTime instant = rows.getObject(column, OffsetDateTime.class);
      return instant == null ? null : textOf(instant.toLocalDateTime(), type, instant.getOffset().toString());
    }
    LocalDateTime wall = wallClock(rows, column, type);
    return wall == null ? null : textOf(wall, type, "");
  }

  private LocalDateTime wallClock(ResultSet rows, int column, int type) throws SQLException {
    try {
      if (hasJavaTime && type == Types.TIMESTAMP) return rows.getObject(column, LocalDateTime.class);
      if (hasJavaTime && type == Types.DATE) {
        LocalDate day = rows.getObject(column, LocalDate.class);
        return day == null ? null : day.atStartOfDay();
      }
      if (hasJavaTime) {
        LocalTime clock = rows.getObject(column, LocalTime.class);
        return clock == null ? null : clock.atDate(LocalDate.ofEpochDay(0));
      }
    } catch (SQLException unsupported) {
      // A driver may claim JDBC 4.2, and lack these conversions.
    }
    Calendar calendar = (Calendar) utc.clone();
    java.util.Date value =
        type == Types.DATE
            ? rows.getDate(column, calendar)
            : type == Types.TIME ? rows.getTime(column, calendar) : rows.getTimestamp(column, calendar);
    if (value == null) return null;
    return LocalDateTime.ofInstant(value instanceof Timestamp ? value.toInstant() : Instant.ofEpochMilli(value.getTime()), ZoneOffset.UTC);
  }

  /**
   * No class of Java holds 24:00, so this reads what the server sent. That is text, or once a statement has run a few times,
   * microseconds and any offset in seconds to the west.
   */
  private static String postgresTime(ResultSet rows, int column) throws SQLException {
    byte[] sent = rows.getBytes(column);
    if (sent == null || sent[0] != 0) return rows.getString(column);
    ByteBuffer cell = ByteBuffer.wrap(sent);
    Duration time = Duration.ofNanos(cell.getLong() * 1000);
    String clock = time.toDays() > 0 ? END_OF_DAY : DateTimeFormatter.ISO_LOCAL_TIME.format(LocalTime.MIDNIGHT.plus(time));
    return cell.hasRemaining() ? clock + offsetText(ZoneOffset.ofTotalSeconds(-cell.getInt())).replaceFirst(":00$", "") : clock;
  }

  /** A type without a zone takes the wall-clock time, and drops the offset. */
  void bind(PreparedStatement statement, int index, int type, String text) throws SQLException {
    Matcher parts = MOMENT.matcher(type == Types.TIME ? "1970-01-01 " + text : text);
    if (!parts.matches() || (product == Product.POSTGRESQL && text.equals(END_OF_DAY))) {
      product.bindText(statement, index, text);
      return;
    }
    LocalTime clock = parts.group(2) == null ? LocalTime.MIDNIGHT : LocalTime.parse(parts.group(2));
    LocalDateTime wall = LocalDate.parse(parts.group(1)).atTime(clock);
    if (type == Types.DATE && !clock.equals(LocalTime.MIDNIGHT)) throw Binder.lossy(index, "a date, which would drop its time of day");
    if (type == Types.TIMESTAMP_WITH_TIMEZONE) {
      ZoneOffset offset = ZoneOffset.of(parts.group(3) == null ? "Z" : parts.group(3));
      if (asText) statement.setString(index, textOf(wall, type, offsetText(offset)));
      else statement.setObject(index, wall.atOffset(offset));
    } else if (asText) statement.setString(index, textOf(wall, type, ""));
    else bindWallClock(statement, index, type, wall);
  }

  private void bindWallClock(PreparedStatement statement, int index, int type, LocalDateTime wall) throws SQLException {
    // java.sql's classes cut a time to milliseconds, and drivers read their old dates by the Julian calendar. They serve for the
    // rest, since a driver may move a LocalDateTime that the JVM's zone skips.
    try {
      if (hasJavaTime && (type == Types.TIME || wall.getYear() < 1583)) {
        statement.setObject(index, type == Types.DATE ? wall.toLocalDate() : type == Types.TIME ? wall.toLocalTime() : wall);
        return;
      }
    } catch (SQLException unsupported) {
      // As in reading.
    }
    // A calendar would make the year 1 of it.
    if (wall.getYear() == 0) throw Binder.lossy(index, "a date from the year 1 on");
    Instant instant = wall.toInstant(ZoneOffset.UTC);
    Calendar calendar = (Calendar) utc.clone();
    if (type == Types.DATE) statement.setDate(index, new Date(instant.toEpochMilli()), calendar);
    else if (type == Types.TIME) statement.setTime(index, new Time(instant.toEpochMilli()), calendar);
    else statement.setTimestamp(index, Timestamp.from(instant), calendar);
  }

  private static String offsetText(ZoneOffset offset) {
    return offset.getTotalSeconds() == 0 ? "+00:00" : offset.toString();
  }

  /** The last year of java.time stands for an infinity. */
  private static String textOf(LocalDateTime wall, int type, String offset) {
    if (Math.abs(wall.getYear()) == Year.MAX_VALUE) return wall.getYear() > 0 ? "infinity" : "-infinity";
    if (type == Types.DATE) return wall.toLocalDate().toString();
    String clock = DateTimeFormatter.ISO_LOCAL_TIME.format(wall);
    return type == Types.TIME ? clock : wall.toLocalDate() + " " + clock + offset;
  }

  /** HSQLDB writes the hour of a time, and of an offset, with one digit. */
  private static String padded(String text) {
    if (text == null || text.length() < 7) return text;
    if (text.charAt(1) == ':') text = "0" + text;
    int sign = text.length() - 5;
    boolean isShort = text.charAt(sign + 2) == ':' && (text.charAt(sign) == '+' || text.charAt(sign) == '-');
    return isShort ? text.substring(0, sign + 1) + "0" + text.substring(sign + 1) : text;
  }
}
