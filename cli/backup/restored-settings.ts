// The settings that a restore gives a repository. It never leaves anything more open than either
// the backup or the repository has it.

import { isDeepStrictEqual } from 'node:util'
import { hideRuleProblem } from '../../storage/refs/hide-rule.ts'
import { patternProblem } from '../../storage/refs/protection.ts'
import type { Settings } from '../../storage/refs/settings.ts'
import { DEFAULT_SETTINGS } from '../../storage/refs/settings.ts'
import { Failure } from '../failure.ts'
import { note } from '../terminal/output.ts'

type Saved = Partial<Settings>

/** The first release took rules and patterns that can never match. Leaving them out changes nothing. */
export function acceptableSettings(saved: Saved): Saved {
  const usable = (all: unknown, problemOf: (text: string) => string | undefined): unknown =>
    Array.isArray(all)
      ? all.filter((text) => {
          const isDead = typeof text === 'string' && !!problemOf(text)
          if (isDead) note(`Leaving out '${text}', which can never match`)
          return !isDead
        })
      : all
  const lists = Object.entries(saved.hideRefs ?? {}).map(([list, rules]) => [
    list,
    usable(rules, hideRuleProblem),
  ])
  return {
    ...saved,
    ...(saved.hideRefs && { hideRefs: Object.fromEntries(lists) }),
    ...(saved.protectedRefs && {
      protectedRefs: usable(saved.protectedRefs, patternProblem) as string[],
    }),
  }
}

const rulesOf = ({ hideRefs = {} }: Saved): string =>
  JSON.stringify([hideRefs.transfer ?? [], hideRefs.uploadpack ?? [], hideRefs.receive ?? []])

/** What to change in a repository that exists. If it has refs, what was chosen for it stays. */
export function settingsToChange(
  name: string,
  current: Saved,
  saved: Saved,
  hasRefs: boolean,
): Saved {
  const isUntouched = (key: keyof Settings): boolean =>
    isDeepStrictEqual(current[key], DEFAULT_SETTINGS[key])
  const { hideRefs, protectedRefs = [], visibility, ...plain } = saved
  const [none, theirs, ours] = [{}, acceptableSettings(current), saved].map(rulesOf)
  // Rules depend on their order, and can reveal, so two lists cannot be joined safely.
  if (theirs !== none && ours !== none && theirs !== ours) {
    throw new Failure(
      'it exists with other hideRefs; make them the same, or restore it --as another name',
    )
  }
  if (visibility === 'public' && current.visibility !== 'public')
    note(`${name} exists already, and stays private`)
  const taken = Object.entries(plain).filter(
    ([key]) => key === 'objectFormat' || !hasRefs || isUntouched(key as keyof Settings),
  )
  return {
    ...Object.fromEntries(taken),
    ...(theirs === none && hideRefs && { hideRefs }),
    ...(visibility !== 'public' && { visibility: 'private' }),
    protectedRefs: [
      ...new Set([...(acceptableSettings(current).protectedRefs ?? []), ...protectedRefs]),
    ],
  }
}
