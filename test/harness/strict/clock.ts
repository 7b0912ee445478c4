// Production's clock stands still while code runs, and moves only at I/O. Tests can also skip ahead.
import { AsyncLocalStorage } from 'node:async_hooks'

/** The request whose code is running. The timers of one that has been torn down stay silent. */
export const running = new AsyncLocalStorage<{ isTornDown: boolean }>()

const realNow = Date.now
const realSetTimeout = setTimeout
const realSetInterval = setInterval

let frozenAt = 0
/** When each skip was made, in real time, and how long it was. */
const skips: { at: number; by: number }[] = []

const skippedBy = (realTime: number) =>
  skips.reduce((sum, { at, by }) => sum + (at <= realTime ? by : 0), 0)

export const toWorkerTime = (realTime: number) => realTime + skippedBy(realTime)
export const toRealTime = (time: number) => time - skippedBy(Number.POSITIVE_INFINITY)

export function tick() {
  frozenAt = toWorkerTime(realNow())
}

export function skip(by: number) {
  skips.push({ at: realNow(), by })
  tick()
}

export const delay = (milliseconds: number) =>
  new Promise((resolve) => realSetTimeout(resolve, milliseconds))

const ticking =
  (start) =>
  (callback, ...rest) => {
    const owner = running.getStore()
    const timer = start(
      (...args) => {
        tick()
        if (owner?.isTornDown) clearInterval(timer)
        else callback(...args)
      },
      ...rest,
    )
    return timer
  }

Date.now = () => frozenAt
globalThis.setTimeout = ticking((...args) => realSetTimeout(...args))
globalThis.setInterval = ticking((...args) => realSetInterval(...args))
