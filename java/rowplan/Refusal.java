package rowplan;

/** Becomes a RowplanError with this code. */
final class Refusal extends RuntimeException {
  private static final long serialVersionUID = 1;

  final String code;

  Refusal(String code, String message) {
    super(message);
    this.code = code;
  }
}
