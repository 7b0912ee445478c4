import { Hono } from 'hono'
import type { AppEnv } from '../services.ts'

export const lfs = new Hono<AppEnv>()
