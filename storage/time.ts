export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

const STEPS_A_BREATH = 1024

/** For long computation. Now and then it lets timers, such as keepalives, and other requests run. */
export const breathe = (step: number): Promise<void> | undefined =>
  step % STEPS_A_BREATH === STEPS_A_BREATH - 1 ? sleep(0) : undefined

export const sleep = (milliseconds: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, milliseconds))

/** A peer that neither sends nor reads would otherwise hold its share of memory for ever. */
const LONGEST_STALL = 2 * MINUTE

export async function unlessStalled<Result>(transfer: Promise<Result>): Promise<Result> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const stalled = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error('a transfer stalled')), LONGEST_STALL)
  })
  try {
    return await Promise.race([transfer, stalled])
  } finally {
    clearTimeout(timer)
  }
}
