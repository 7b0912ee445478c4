// Settings as a form's fields, and back. The form remembers what it showed, so that one which has
// been open for a while changes only what was edited in it.

import type { HideRefs, Settings } from '../../../storage/refs/settings.ts'
import { HttpError } from '../../http/http-error.ts'
import { SettingsSchema } from '../../operations/hosting/settings-schema.ts'
import type { Fields } from '../forms.tsx'
import { checked, wordsOf } from './submission.ts'

export const HIDDEN_FROM = {
  transfer: 'Hidden refs',
  uploadpack: 'Hidden from fetches only',
  receive: 'Hidden from pushes only',
}
const RULE_LISTS = Object.keys(HIDDEN_FROM) as (keyof HideRefs)[]

export const toFields = ({ hideRefs, ...settings }: Settings): Fields => ({
  description: settings.description,
  visibility: settings.visibility,
  defaultBranch: settings.defaultBranch,
  consistency: settings.consistency,
  protectedRefs: settings.protectedRefs.join('\n'),
  packUriMinBytes: `${settings.packUriMinBytes}`,
  refLogDays: `${settings.refLogDays}`,
  bundleUri: `${settings.bundleUri}`,
  ...Object.fromEntries(RULE_LISTS.map((list) => [list, hideRefs[list]?.join('\n') ?? ''])),
})

function parseField(name: string, text: string): unknown {
  if (name === 'protectedRefs' || name in HIDDEN_FROM) return wordsOf(text)
  if (name === 'packUriMinBytes' || name === 'refLogDays') return Number(text || Number.NaN)
  return name === 'bundleUri' ? text === 'true' : text.trim()
}

const isSame = (name: string, a = '', b = ''): boolean =>
  JSON.stringify(parseField(name, a)) === JSON.stringify(parseField(name, b))

/** The value of the hidden field `shown`. */
export const remember = (settings: Settings): string =>
  `${new URLSearchParams(toFields(settings) as Record<string, string>)}`

const shownIn = ({ shown }: Fields): Fields => Object.fromEntries(new URLSearchParams(shown))

/** The fields that differ from what the form showed. */
export function editsIn(fields: Fields): Record<string, string> {
  const edits = Object.entries(shownIn(fields)).flatMap(([name, before]) => {
    const typed = fields[name]
    return typed === undefined || isSame(name, typed, before) ? [] : [[name, typed]]
  })
  return Object.fromEntries(edits)
}

/** What the form asks to change. It is refused if one of those settings has changed since it was shown. */
export function editedSettings(fields: Fields, current: Settings): Partial<Settings> {
  if (!fields.shown) throw new HttpError(409, 'this form is out of date; check it and save again')
  const [shown, now] = [shownIn(fields), toFields(current)]
  const changes: Record<string, unknown> = {}
  const lists: Record<string, unknown> = {}
  for (const [name, typed] of Object.entries(editsIn(fields)).filter(([each]) => each in now)) {
    if (!isSame(name, now[name], shown[name]) && !isSame(name, now[name], typed)) {
      const value = now[name]?.replaceAll('\n', ', ') || 'nothing'
      throw new HttpError(
        409,
        `${name} was changed to '${value}' meanwhile; save again to overwrite that`,
      )
    }
    ;(name in HIDDEN_FROM ? lists : changes)[name] = parseField(name, typed)
  }
  const { hideRefs: edited, ...settings } = checked(SettingsSchema.partial(), {
    ...changes,
    hideRefs: lists,
  })
  if (Object.keys(lists).length === 0) return settings
  const all = Object.entries({ ...current.hideRefs, ...edited })
  return { ...settings, hideRefs: Object.fromEntries(all.filter(([, rules]) => rules.length > 0)) }
}
