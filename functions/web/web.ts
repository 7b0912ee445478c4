import { Hono } from 'hono'
import type { AppEnv } from '../services.ts'

export const web = new Hono<AppEnv>()
