import { z } from 'zod'
import { encodeText } from '../../../storage/format/bytes.ts'
import { HEADS, isValidRefName } from '../../../storage/format/ref-name.ts'
import { hideRuleProblem } from '../../../storage/refs/hide-rule.ts'
import { patternProblem } from '../../../storage/refs/protection.ts'
import type { Settings } from '../../../storage/refs/settings.ts'
import { parseFilter } from '../../wire/filter.ts'

const text = (longest: number) =>
  z
    .string()
    .max(longest)
    .regex(/^\P{Cc}*$/u, 'control characters are not allowed')

const unless = (problemOf: (value: string) => string | undefined) =>
  text(255).superRefine((value, context) => {
    const message = problemOf(value)
    if (message) context.addIssue({ code: 'custom', message })
  })

export const RefPatterns = z.array(unless(patternProblem).min(1)).max(100)
export const HideRules = z.array(unless(hideRuleProblem)).max(100)

const Filter = text(255).superRefine((spec, context) => {
  try {
    parseFilter(spec)
  } catch (error) {
    context.addIssue({ code: 'custom', message: (error as Error).message })
  }
})

export const SettingsSchema = z.strictObject({
  description: text(350),
  visibility: z.enum(['private', 'public']),
  defaultBranch: text(255).refine(
    (name) => isValidRefName(HEADS + encodeText(name)),
    'not a valid branch name',
  ),
  objectFormat: z.enum(['sha1', 'sha256']),
  consistency: z.enum(['strong', 'edge']),
  packUriMinBytes: z.int().min(0),
  hideRefs: z
    .strictObject({ transfer: HideRules, uploadpack: HideRules, receive: HideRules })
    .partial(),
  protectedRefs: RefPatterns,
  unborn: z.enum(['advertise', 'allow', 'ignore']),
  promisorRemotes: z
    .array(
      z.strictObject({
        name: text(100).min(1),
        url: text(1000).min(1),
        partialCloneFilter: Filter.optional(),
        token: text(500).optional(),
      }),
    )
    .max(3),
  bundleUri: z.boolean(),
  refLogDays: z.number().min(0).max(3650),
}) satisfies z.ZodType<Settings>
