import java.util.zip.Deflater;

/** Compiled code finds its null pointers by SIGSEGV, and the deflaters keep malloc busy. */
public class NullChecks {
  int value = 1;

  static int read(NullChecks object) {
    return object.value;
  }

  public static void main(String[] arguments) {
    int caught = 0;
    for (int round = 0; round < 200; ++round) {
      new Deflater().end();
      for (int call = 0; call <= 20000; ++call) {
        try {
          read(call == 20000 ? null : new NullChecks());
        } catch (NullPointerException expected) {
          ++caught;
        }
      }
    }
    System.out.println(caught);
  }
}
