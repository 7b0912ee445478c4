// Calls to Durable Objects.

import type { RetryPolicy } from './retry.ts'
import { isDisconnection, retrying } from './retry.ts'
import { MINUTE } from './time.ts'
import { TryLater } from './try-later.ts'

/** A Durable Object's own methods, as its stub offers them. */
export type Remote<Class> = {
  [Name in Exclude<
    keyof Class,
    keyof Rpc.DurableObjectBranded | keyof DurableObject
  >]: Class[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never
}

/**
 * For each method that a stub offers, whether it may run twice for one call. A method is either
 * listed or named as `Internal`, so none is added without the question being answered.
 */
export type Calls<Class, Internal extends keyof Class = never> = Record<
  Exclude<keyof Remote<Class>, Internal>,
  'repeatable' | 'once'
>

const isOverloaded = (error: unknown): boolean =>
  error instanceof Error && 'overloaded' in error && error.overloaded === true

const POLICY: RetryPolicy = {
  service: "the repository's database",
  // Asking an overloaded object again only adds to its load.
  isTransient: (error) => isDisconnection(error) && !isOverloaded(error),
  longestCall: MINUTE,
}

type Stub = Record<string, (...args: unknown[]) => Promise<unknown>>

/** Each try has a new stub, because one that has seen an error stays broken. */
export async function callObject(
  namespace: DurableObjectNamespace,
  name: string,
  { method, args, isRepeatable }: { method: string; args: unknown[]; isRepeatable: boolean },
): Promise<unknown> {
  const call = async (): Promise<unknown> =>
    (namespace.getByName(name) as unknown as Stub)[method](...args)
  try {
    return await retrying(isRepeatable ? POLICY : { ...POLICY, retries: 0 }, call)
  } catch (cause) {
    throw isOverloaded(cause) ? new TryLater(`${POLICY.service} is overloaded`, { cause }) : cause
  }
}

/** An object whose every method is `call`. */
export const remoteOf = <Class>(
  call: (method: string, args: unknown[]) => Promise<unknown>,
): Remote<Class> =>
  new Proxy({} as Remote<Class>, {
    get: (_, method: string) =>
      method === 'then' ? undefined : (...args: unknown[]) => call(method, args),
  })

export const remoteObject = <Class>(
  namespace: DurableObjectNamespace,
  name: string,
  calls: Calls<Class>,
): Remote<Class> =>
  remoteOf((method, args) =>
    callObject(namespace, name, {
      method,
      args,
      isRepeatable: calls[method as keyof Calls<Class>] === 'repeatable',
    }),
  )
