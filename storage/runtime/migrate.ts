/** Brings a Durable Object's database up to date. Steps are only ever added to the end of the list. */
export function migrate(storage: DurableObjectStorage, steps: string[]): void {
  const done = storage.kv.get<number>('schema') ?? 0
  if (done > steps.length) throw new Error(`database schema ${done} needs a newer Packlane`)
  if (done === steps.length) return
  storage.transactionSync(() => {
    for (const step of steps.slice(done)) storage.sql.exec(step)
    storage.kv.put('schema', steps.length)
  })
}
