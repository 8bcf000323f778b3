package rowplan;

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
 * other way. Derby makes its text in the JVM's zone, so it gets a calendar in UTC, as does a driver that is not known.
 */
final class Times {
  private static final Pattern MOMENT =
      Pattern.compile("(\\d{4}-\\d\\d-\\d\\d)(?:[ T](\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?))?(Z|[+-]\\d\\d(?::\\d\\d){0,2})?");

  private final boolean asText;
  private final GregorianCalendar utc = new GregorianCalendar(TimeZone.getTimeZone("UTC"));

  Times(boolean asText) {
    this.asText = asText;
    utc.setGregorianChange(new java.util.Date(Long.MIN_VALUE));
  }

  String read(ResultSet rows, int column, int type) throws SQLException {
    if (asText) return padded(rows.getString(column));
    if (type == Types.TIME_WITH_TIMEZONE) return rows.getString(column);
    if (type == Types.TIMESTAMP_WITH_TIMEZONE) {
      OffsetDateTime instant = rows.getObject(column, OffsetDateTime.class);
      return instant == null ? null : textOf(instant.toLocalDateTime()) + instant.getOffset();
    }
    Calendar calendar = (Calendar) utc.clone();
    java.util.Date value =
        type == Types.DATE
            ? rows.getDate(column, calendar)
            : type == Types.TIME ? rows.getTime(column, calendar) : rows.getTimestamp(column, calendar);
    if (value == null) return null;
    Instant instant = value instanceof Timestamp ? value.toInstant() : Instant.ofEpochMilli(value.getTime());
    LocalDateTime wall = LocalDateTime.ofInstant(instant, ZoneOffset.UTC);
    if (type == Types.DATE) return wall.toLocalDate().toString();
    return type == Types.TIME ? DateTimeFormatter.ISO_LOCAL_TIME.format(wall) : textOf(wall);
  }

  /** A type without a zone takes the wall-clock time, and drops the offset. */
  void bind(PreparedStatement statement, int index, int type, String text) throws SQLException {
    Matcher parts = MOMENT.matcher(type == Types.TIME ? "1970-01-01 " + text : text);
    if (!parts.matches()) {
      statement.setString(index, text);
      return;
    }
    LocalTime clock = parts.group(2) == null ? LocalTime.MIDNIGHT : LocalTime.parse(parts.group(2));
    LocalDateTime wall = LocalDate.parse(parts.group(1)).atTime(clock);
    Instant instant = wall.toInstant(ZoneOffset.UTC);
    if (type == Types.TIMESTAMP_WITH_TIMEZONE) {
      ZoneOffset offset = ZoneOffset.of(parts.group(3) == null ? "Z" : parts.group(3));
      if (asText) statement.setString(index, textOf(wall) + (offset.getTotalSeconds() == 0 ? "+00:00" : offset));
      else statement.setObject(index, wall.atOffset(offset));
    } else if (type == Types.DATE) {
      if (!clock.equals(LocalTime.MIDNIGHT)) throw Binder.lossy(index, "a date, which would drop its time of day");
      if (asText) statement.setString(index, parts.group(1));
      else statement.setDate(index, new Date(instant.toEpochMilli()), (Calendar) utc.clone());
    } else if (type == Types.TIME) {
      if (asText) statement.setString(index, DateTimeFormatter.ISO_LOCAL_TIME.format(clock));
      else statement.setTime(index, new Time(instant.toEpochMilli()), (Calendar) utc.clone());
    } else if (asText) statement.setString(index, textOf(wall));
    else statement.setTimestamp(index, Timestamp.from(instant), (Calendar) utc.clone());
  }

  private static String textOf(LocalDateTime wall) {
    return wall.toLocalDate() + " " + DateTimeFormatter.ISO_LOCAL_TIME.format(wall);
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
