let steady = performance.now();
let wall = Date.now();
let elapsed = 0;

/**
 * Seconds since the page opened. The steady clock stops while a laptop sleeps and the wall clock
 * can be set back; either alone would make a position look fresher than it is.
 */
export function now() {
  const [steadyStep, wallStep] = [performance.now() - steady, Date.now() - wall];
  steady += steadyStep;
  wall += wallStep;
  elapsed += wallStep > steadyStep + 1000 ? wallStep : steadyStep;
  return elapsed / 1000;
}

/** @param {number} seconds */
export function sleep(seconds) {
  return new Promise((resolve) => setTimeout(resolve, seconds * 1000));
}
