/** Its constructor gives back the object it was given, so a subclass adds its fields to that. */
class Existing {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: that is its whole purpose.
    return target;
  }
}

/**
 * Computes something once for each object, from what does not change in it. The result is
 * kept in a private field of the object: with a WeakMap, each new object would cost a microsecond.
 */
export function oncePer<T, Subject extends object>(
  compute: (subject: Subject) => T,
): (subject: Subject) => T {
  class Memo extends Existing {
    readonly #value: T;

    constructor(subject: Subject, value: T) {
      super(subject);
      this.#value = value;
    }

    static of(subject: Subject): T {
      return #value in subject ? subject.#value : new Memo(subject, compute(subject)).#value;
    }
  }
  return Memo.of;
}
