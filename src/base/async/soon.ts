/** A value that is mostly at hand. Each promise on the path of a hit costs it half a microsecond. */
export type Soon<Value> = Value | Promise<Value>;

/** Like `then`, but at once for a value that is there. So `next` may throw as well as reject. */
export function andThen<Value, Result>(
  value: Soon<Value>,
  next: (value: Value) => Soon<Result>,
): Soon<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}

export function allOf<Value>(values: Soon<Value>[]): Soon<Value[]> {
  const isWaiting = values.some((value) => value instanceof Promise);
  return (isWaiting ? Promise.all(values) : values) as Soon<Value[]>;
}
