import type { Receipt } from '../refs/transaction.ts'
import { DAY } from '../runtime/time.ts'

const PREFIX = 'receipt:'
const dayPrefix = (daysAgo: number): string => `${PREFIX}${Math.floor(Date.now() / DAY) - daysAgo}:`

/** Each is kept for the rest of its day, and all of the next. */
export class Receipts {
  readonly #kv: SyncKvStorage

  constructor(kv: SyncKvStorage) {
    this.#kv = kv
  }

  find(key: string): Receipt | undefined {
    return this.#kv.get(dayPrefix(0) + key) ?? this.#kv.get(dayPrefix(1) + key)
  }

  add(receipt: Receipt): void {
    this.#kv.put(dayPrefix(0) + receipt.key, receipt)
  }

  forgetOld(): void {
    const old = Array.from(
      this.#kv.list({ start: PREFIX, end: dayPrefix(1), limit: 1000 }),
      ([key]) => key,
    )
    for (const key of old) this.#kv.delete(key)
  }
}
